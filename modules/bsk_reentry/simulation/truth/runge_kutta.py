"""The integrator of the true spacecraft."""

from typing import Any

from Basilisk.simulation import svIntegrators

# J. H. Verner's "most efficient" seventh-order formula, without the stage that estimates its error.
# fmt: off
_A = (
    (),
    (0.005,),
    (-1.07679012345679, 1.185679012345679),
    (0.04083333333333333, 0.0, 0.1225),
    (0.6389139236255726, 0.0, -2.455672638223657, 2.272258714598084),
    (-2.6615773750187572, 0.0, 10.804513886456137, -8.3539146573962, 0.820487594956657),
    (6.067741434696772, 0.0, -24.711273635911088, 20.427517930788895, -1.9061579788166472,
     1.006172249242068),
    (12.054670076253203, 0.0, -49.75478495046899, 41.142888638604674, -4.461760149974004,
     2.042334822239175, -0.09834843665406107),
    (10.138146522881808, 0.0, -42.6411360317175, 35.76384003992257, -4.3480228403929075,
     2.0098622683770357, 0.3487490460338272, -0.27143900510483127),
)
_B = (0.04715561848627222, 0.0, 0.0, 0.25750564298434153, 0.26216653977412624,
      0.15216092656738558, 0.4939969170032485, -0.29430311714032503, 0.08131747232495111)
# fmt: on


def verner(dynamics: Any) -> Any:
    """Basilisk's Runge-Kutta integrator, of seventh order in nine stages.

    At steps of 200 s the error comes from gravity's short waves, not from the order, so the
    thirteen stages that Basilisk needs for an eighth order would do no better.
    """
    square = [[*row, *[0.0] * (len(_A) - len(row))] for row in _A]
    return svIntegrators.svIntegratorRungeKutta(
        dynamics, square, list(_B), [sum(row, 0.0) for row in _A]
    )
