"""The attitude law as C, with an example and test vectors.

The vectors are those of a made-up box that is hurried from 330 km to 100 km in two orbits, so that
they reach every part of the law and need no shape to be traced.
"""

import math
from collections.abc import Iterator
from importlib.resources import files

import numpy as np
from scipy.spatial.transform import Rotation

from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, MU
from bsk_reentry.physics.vehicle.aerodynamics import DENSITIES, grid_directions
from bsk_reentry.physics.vehicle.attitude_path import NODES
from bsk_reentry.physics.vehicle.pointing_data import HEIGHTS_M, LAYOUT, packed
from bsk_reentry.physics.vehicle.pointing_step import AttitudeLaw, Reference, Sensed
from bsk_reentry.report.run_folder import csv_text

SOURCES = "drag_attitude.c", "drag_attitude.h", "attitude_example.c", "README_attitude.md"

_COLUMNS = (
    "gps_s x_m y_m z_m vx_m_s vy_m_s vz_m_s qx qy qz qw rate_x rate_y rate_z "
    "wheels_x wheels_y wheels_z cb_wanted "
    "status ref_qx ref_qy ref_qz ref_qw ref_rate_x ref_rate_y ref_rate_z cb_now"
)
_FACE_CB = np.array([0.003, 0.008, 0.03])  # [m²/kg] flying along each axis
_INERTIA = np.array([0.09, 0.08, 0.14])
_START_GPS_S, _STEP_S, _STEPS = 1_077_667_216.0, 5.0, 2200
_TOP_M, _BOTTOM_M = 330e3, 100e3
_SILENT, _TUMBLING = range(1400, 1405), range(2150, _STEPS)  # steps with no call, and no control
_FAULTS: dict[int, dict] = {
    0: {"r": (0.0, 0.0, 0.0)},
    100: {"gps_s": math.nan},
    150: {"gps_s": _START_GPS_S + 148.5 * _STEP_S},
    200: {"r": (6.7e6, math.nan, 0.0)},
    250: {"r": (6.45e6, 0.0, 0.0)},
    300: {"v": (math.inf, 0.0, 0.0)},
    350: {"v": (math.nan,) * 3},
    400: {"q": (0.0, 0.0, 0.0, math.nan)},
    450: {"q": (0.0, 0.0, 0.0, 0.9)},
    500: {"rate": (0.0, math.nan, 0.0)},
    550: {"wheels": (0.0, 0.0, math.nan)},
    600: {"wheels": (12.0, 0.0, 0.0)},
    650: {"cb_wanted": math.nan},
    700: {"cb_wanted": -0.01},
    750: {"cb_wanted": 0.2},
}


def attitude_files() -> dict[str, bytes]:
    """Each file's name and content."""
    sources, data = files("bsk_reentry.physics.vehicle") / "c", example_data()
    rows = (
        [*np.hstack(sensed).tolist(), status, *np.hstack(reference).round(10).tolist()]
        for sensed, status, reference in example_steps(data)
    )
    return {name: (sources / name).read_bytes() for name in SOURCES} | {
        "example_attitude.bin": data,
        "attitude_vectors.csv": csv_text(_COLUMNS.split(), rows).encode(),
    }


def example_data() -> bytes:
    """The box pitches from its smallest face to its largest."""
    pitch = np.linspace(0, 1.3, NODES)
    ahead = np.column_stack([np.cos(pitch), 0 * pitch, np.sin(pitch)])
    level_by_height = np.interp(np.log(HEIGHTS_M), np.log([80e3, 1e6]), [20, 0])
    range_heights = np.linspace(120e3, 430e3, LAYOUT["range_heights"].shape[0])
    return packed(
        cb_min=0.004,
        cb_max=0.025,
        tumbling=0.012,
        capacity=0.05,
        rate=math.radians(1),
        acceleration=math.radians(0.1),
        spacing=pitch[1],
        floor=range_heights[0],
        sun_end=220e3,
        sun_share=0.25,
        sun_axis=(0, 0, 1),
        inertia=_INERTIA,
        range_heights=range_heights,
        bounds=[np.interp(range_heights, [120e3, 200e3], [0.012, cb]) for cb in (0.004, 0.025)],
        levels=level_by_height,
        ahead=ahead,
        up=np.cross(ahead, [0, 1, 0]),
        path_cb=[_box_cb(ahead, level) for level in range(len(DENSITIES))],
        cb=np.array([_box_cb(grid_directions().reshape(-1, 3), k) for k in level_by_height]),
    )


def _box_cb(ahead: np.ndarray, level: float) -> np.ndarray:
    """A blend of powers of each face's cosine, which rise as the air thickens."""
    return np.asarray(np.abs(ahead) ** (1 + level / 400) @ _FACE_CB)


def example_steps(data: bytes) -> Iterator[tuple[Sensed, int, Reference]]:
    """Each call, with the answer of the law in Python. The body follows the reference exactly."""
    law, body = AttitudeLaw(), Rotation.from_rotvec([1.0, -2.0, 0.5])
    rate, momentum = np.zeros(3), np.array([0.001, -0.002, 0.003])
    law.load(data)
    for k, (r, v) in enumerate(_descent()):
        body *= Rotation.from_rotvec(rate * _STEP_S)
        # The centre of mass is off along y, and the air thickens sixtyfold.
        torque = 5e-6 * 60 ** (k / _STEPS) * np.cross(body.apply([0, 1, 0]), v / np.linalg.norm(v))
        momentum += torque * _STEP_S
        wheels = body.inv().apply(momentum) - _INERTIA * rate
        measured = (a.round(6).tolist() for a in (r, v, body.as_quat(), rate, wheels))
        command = (0.006, 0.024, 0.012)[k // 180 % 3]
        sensed = Sensed._make([_START_GPS_S + k * _STEP_S, *measured, command])
        if k in _SILENT:
            continue
        sensed = sensed._replace(**_FAULTS.get(k, {}))
        status, reference = law.step(sensed)
        yield sensed, status.value, reference
        if k in _TUMBLING:
            rate = np.array([0.03, 0.02, -0.01])
        elif any(reference.q):
            body, rate = Rotation.from_quat(reference.q), np.array(reference.rate)


def _descent() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    plane, angle = Rotation.from_euler("ZX", [60, 51.6], degrees=True), 0.0
    for radius in EQUATORIAL_RADIUS + np.linspace(_TOP_M, _BOTTOM_M, _STEPS):
        speed, turned = math.sqrt(MU / radius), plane * Rotation.from_rotvec([0, 0, angle])
        yield turned.apply([radius, 0, 0]), turned.apply([0, speed, 0])
        angle += speed / radius * _STEP_S
