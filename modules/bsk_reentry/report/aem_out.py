"""A plan's attitude: as a CCSDS AEM (504.0-B-1), as columns, and as the onboard law's data."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.trajectory.attitude_profile import attitude_profile, commanded_directions
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.vehicle.pointing_data import pointing_data
from bsk_reentry.report.ccsds_out import ORIGINATOR, kvn_time, kvn_value
from bsk_reentry.support.atomic import write_atomically

AEM, POINTING_DATA = "plan.aem", "attitude.bin"

_COLUMNS = tuple(f"{name}_{axis}" for name in ("ahead", "up") for axis in "xyz")


def write_aem(mission: Mission, plan: Plan, folder: Path) -> None:
    """Write the attitude and the data of the law that makes it, if the vehicle has a shape."""
    if plan.vehicle.airframe:
        write_atomically(folder / AEM, plan_aem(mission, plan))
        write_atomically(folder / POINTING_DATA, pointing_data(plan.vehicle))


def with_attitude(
    plan: Plan, header: Sequence[str], rows: Sequence[Sequence[Any]]
) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
    """A table with a row for each of the plan's commands, and their attitudes if it has a shape."""
    if not plan.vehicle.airframe:
        return header, rows
    starts = [plan.start, *plan.schedule.swaps.tolist()]
    spans = zip(starts, [*starts[1:], plan.end], plan.schedule.values.tolist(), strict=True)
    commands = [(start, cb) for start, end, cb in spans if start < min(end, plan.end)]
    attitudes = commanded_directions(plan, commands)
    return (*header, *_COLUMNS), [(*a, *b) for a, b in zip(rows, attitudes, strict=True)]


def plan_aem(mission: Mission, plan: Plan) -> str:
    """Quaternions from EME2000 to the shape's axes, from the plan's start to the end of control.

    GMAT reads no other version than 1.0, no other inertial frame, and no other time than UTC.
    """
    times, sigmas = attitude_profile(plan)
    frame_bias = Rotation.from_matrix(erfa.bp06(erfa.DJ00, 0.0)[0])  # from GCRF to EME2000
    quaternions = (frame_bias * Rotation.from_mrp(sigmas)).as_quat()
    # q and -q are one attitude, but a reader that interpolates needs them to run on smoothly.
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0, -1, 1)
    quaternions[1:] *= np.cumprod(flips)[:, None]
    labels = [kvn_time(utc_after(plan.epoch, t)) for t in times.round(6).tolist()]
    header = [
        "CCSDS_AEM_VERS = 1.0",
        "COMMENT Planned attitude under drag modulation, down to the expected end of control",
        "COMMENT Any roll about the flow gives the same drag. The rolls that unload the wheels",
        "COMMENT are decided on board, and are not in this message.",
        f"CREATION_DATE = {kvn_time(datetime.now(UTC))}",
        f"ORIGINATOR = {ORIGINATOR}",
        "",
        "META_START",
        f"OBJECT_NAME = {kvn_value(mission.name)}",
        f"OBJECT_ID = {kvn_value(mission.object_id)}",
        "CENTER_NAME = EARTH",
        "REF_FRAME_A = EME2000",
        "REF_FRAME_B = SC_BODY_1",
        "ATTITUDE_DIR = A2B",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {labels[0]}",
        f"STOP_TIME = {labels[-1]}",
        "ATTITUDE_TYPE = QUATERNION",
        "QUATERNION_TYPE = LAST",
        "INTERPOLATION_METHOD = LINEAR",
        "INTERPOLATION_DEGREE = 1",
        "META_STOP",
        "",
        "DATA_START",
    ]
    rows = (
        " ".join([label, *(f"{part:.8f}" for part in quaternion)])
        for label, quaternion in zip(labels, quaternions.tolist(), strict=True)
    )
    return "\n".join([*header, *rows, "DATA_STOP", ""])
