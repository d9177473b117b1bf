"""The cost to go of a linear-quadratic regulator on the relative motion."""

import numpy as np

from bsk_reentry.estimation.relative_motion import CONTROL
from bsk_reentry.support.compiled import inner
from bsk_reentry.support.matrices import eliminate, multiply

# A step of one orbit cannot damp the radial oscillation, whose cost then never converges. Past
# 2²⁴ steps, far more than any flight has, rounding would make the solution indefinite.
_MOST_DOUBLINGS = 24


@inner
def riccati(step: np.ndarray, r: float, h: np.ndarray) -> None:
    """Turn `h` from Q into the solution of the discrete algebraic Riccati equation, by doubling.

    `step` holds A and, in its `CONTROL` column, B. Each pass doubles the horizon, so it converges
    in a dozen or so.
    """
    a, g, wa, wg = np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4))
    spare, later = np.empty((4, 4)), np.empty((4, 4))
    work = np.empty((4, 12))  # [I + G H | A | G], reduced to [I | W A | W G]
    for i in range(4):
        for j in range(4):
            a[i, j], g[i, j] = step[i, j], step[i, CONTROL] * step[j, CONTROL] / r
    for _ in range(_MOST_DOUBLINGS):
        multiply(g, h, spare)
        for i in range(4):
            for j in range(4):
                work[i, j], work[i, 4 + j], work[i, 8 + j] = spare[i, j], a[i, j], g[i, j]
            work[i, i] += 1.0
        eliminate(work)
        for i in range(4):
            for j in range(4):
                wa[i, j], wg[i, j] = work[i, 4 + j], work[i, 8 + j]
        before = h[0, 0] + h[1, 1]
        multiply(h, wa, spare)
        multiply(a, wg, later)
        for i in range(4):
            for j in range(4):
                for k in range(4):
                    h[i, j] += a[k, i] * spare[k, j]
                    g[i, j] += later[i, k] * a[j, k]
        if h[0, 0] + h[1, 1] - before <= 1e-7 * before:  # the next gain is about its square
            break
        multiply(a, wa, later)
        a, later = later, a
    for i in range(4):
        for j in range(i):
            h[i, j] = h[j, i] = (h[i, j] + h[j, i]) / 2
