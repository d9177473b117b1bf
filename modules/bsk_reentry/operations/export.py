"""The table law as C, with an example and test vectors."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsk_reentry.fsw.flight_software import TableSoftware
from bsk_reentry.fsw.module import NANO
from bsk_reentry.gnc.control.table.law import TableLaw
from bsk_reentry.gnc.settings import control_preset
from bsk_reentry.mission import Mission, coast
from bsk_reentry.operations.export_attitude import attitude_files
from bsk_reentry.physics.earth.elements import state_from_elements
from bsk_reentry.physics.faults import Fault
from bsk_reentry.physics.trajectory.plan import aimed_at_its_end
from bsk_reentry.physics.trajectory.target import POINT_NEMO
from bsk_reentry.physics.truth import truth_preset
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.report.whole_folder import replace_files, staging
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.reentry_sim import ReentrySim
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError

SOURCES = "drag_guidance.c", "drag_guidance.h", "example.c", "README.md"

_COLUMNS = "gps_s x_m y_m z_m vx_m_s vy_m_s vz_m_s cb_now status cb_wanted entry_lon_deg next_fix_s"


def export(folder: Path) -> list[str]:
    """Write the files, and return their names. A file that differs from ours is never replaced."""
    sources = files("bsk_reentry.gnc.control.table") / "c"
    contents = {name: (sources / name).read_bytes() for name in SOURCES} | attitude_files()
    _check_free(folder, contents)
    table, calls = _example_flight()
    contents |= {"example_table.bin": table, "vectors.csv": vectors_csv(table, calls).encode()}
    with staging(folder) as staged:
        _check_free(folder, contents)
        for name, content in contents.items():
            write_atomically(staged / name, content)
        replace_files(folder, staged)
    return list(contents)


class Call(NamedTuple):
    """The arguments of one `dg_step`."""

    gps_s: float
    fix: np.ndarray | None
    cb_now: float


def vectors_csv(table: bytes, calls: list[Call]) -> str:
    """Each call, with the answer of the law in Python."""
    law, rows = TableLaw(), []
    law.load(table)
    for gps_s, fix, cb_now in calls:
        status, cb_wanted = law.step(gps_s, fix, cb_now)
        answer = status.value, cb_wanted, law.telemetry().entry_lon_deg, law.next_fix_s()
        cells = [""] * 6 if fix is None else fix.tolist()
        rows.append(",".join(map(str, (float(gps_s), *cells, cb_now, *answer))))
    return "\n".join([",".join(_COLUMNS.split()), *rows, ""])


def _check_free(folder: Path, contents: dict[str, bytes]) -> None:
    taken = [
        n
        for n, new in contents.items()
        if (folder / n).exists() and (folder / n).read_bytes() != new
    ]
    if taken:
        raise InputError(
            f"--out {folder} holds another {', '.join(taken)}, which is kept. Choose a new folder."
        )


def _example_flight() -> tuple[bytes, list[Call]]:
    """The last two days of a drag sail, in rough air, with lost and wild fixes and bad inputs.

    A safe mode costs it the target, and it ends on a backup entry.
    """
    vehicle = Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1, stroke_time_s=240)
    angles = {"raan_deg": 60, "arg_periapsis_deg": 0, "true_anomaly_deg": 0}
    mission = Mission(
        name="example",
        epoch=datetime(2014, 3, 1, tzinfo=UTC),
        state=state_from_elements(
            semi_major_axis_km=6640, eccentricity=5e-4, inclination_deg=51.6, **angles
        ),
        vehicle=vehicle,
        target=POINT_NEMO,
        control=control_preset("table"),
        truth=truth_preset("rough", gps_outlier_share=0.02),
        faults=(Fault(kind="safe-mode", start=datetime(2014, 3, 1, 20, tzinfo=UTC), hours=24),),
    )
    plan = aimed_at_its_end(coast(mission, vehicle.cb_mid), "")
    flight, calls = recorded_flight(ReentrySim(replace(mission, target=plan.target), plan))
    assert flight.table is not None
    for k, junk in enumerate((math.nan, math.inf)):
        first, second, third = (calls[50 * k + j] for j in (20, 30, 40))
        calls[50 * k + 20] = first._replace(gps_s=junk)
        calls[50 * k + 30] = second._replace(cb_now=junk)
        calls[50 * k + 40] = third._replace(fix=np.array([6.6e6, 0.0, junk, 0.0, 7.3e3, 0.0]))
    calls[150] = calls[150]._replace(cb_now=2 * vehicle.cb_max_m2_kg)
    return flight.table, calls


def recorded_flight(sim: ReentrySim) -> tuple[Flight, list[Call]]:
    """Flies a simulation of the `table` preset, and returns what its law was given."""
    assert isinstance(sim.onboard, TableSoftware)
    estimator = sim.onboard.estimator
    messages = estimator.navInMsg, estimator.dragInMsg, estimator.estimateOutMsg
    fixes, device, estimates = recorders = [message.recorder() for message in messages]
    for recorder in recorders:
        sim.AddModelToTask("fswTask", recorder, 0)
    flight, times = sim.fly(), estimates.times()
    states = np.hstack([fixes.r_BN_N, fixes.v_BN_N])
    fresh = (fixes.timesWritten() == times) & states.any(axis=1)
    cb = np.asarray(estimator.vehicle.cb_for(device.projectedArea, device.dragCoeff))
    return flight, [
        Call(estimator.epoch_gps_s + times[k] * NANO, states[k] if fresh[k] else None, float(cb[k]))
        for k in np.flatnonzero(estimates.timesWritten() == times)
    ]
