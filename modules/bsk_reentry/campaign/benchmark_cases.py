"""The benchmark's frozen cases, and our laws' stored results on them."""

import json
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.gnc.settings import ControlSettings, GuidanceSettings
from bsk_reentry.mission import Mission, flown_vehicle, onboard_model
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.plan import Plan, plan_from
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.report.campaign.rows import Row, read_rows
from bsk_reentry.support.errors import InputError

VERSION = 1
"""The files of a version are never changed. Other cases, or other results, get a new number."""

NAME = f"benchmark {VERSION}"
CASES_FILE = Path(__file__).parent / "benchmark_data" / f"cases-{VERSION}.json"
RESULTS_FILE = CASES_FILE.with_name(f"results-{VERSION}.csv")


@cache
def frozen() -> dict[str, Any]:
    """The `truth` and the `vehicle` of all the `cases`, and those."""
    return dict(json.loads(CASES_FILE.read_bytes()))


def stored_rows() -> list[Row]:
    return read_rows([RESULTS_FILE])


def scheduled_plan(mission: Mission, schedule: Schedule) -> Plan:
    """The mission's nominal decay under this schedule."""
    model = onboard_model(mission)
    world = model.forecast(0.0, mission.control.gravity_degree)
    propagator = Propagator(world, 0.0, np.asarray(mission.state), mission.target.alt_km * 1e3)
    return plan_from(propagator.fly(schedule), model, mission.target, flown_vehicle(mission))


@dataclass(frozen=True, eq=False, kw_only=True)
class BenchmarkCases(Campaign):
    """Nothing in a case is drawn, planned or looked up, so later releases fly the same ones."""

    @classmethod
    def for_controls(cls, controls: Any) -> "BenchmarkCases":
        cases = cls(seed=VERSION, controls=controls, truth=TruthSettings(**frozen()["truth"]))
        for name, control in cases.controls.items():
            if control.controller and (control.terminal_s or control.replan):
                raise InputError(
                    f"{name}: on the benchmark your law flies the whole way, but these settings "
                    "keep our re-planning or terminal guidance. Start from the paper preset."
                )
        return cases

    @property
    def flown_vehicle(self) -> Vehicle:
        return Vehicle(**frozen()["vehicle"])

    @property
    def scores_chords(self) -> bool:
        return VERSION == 1

    @property
    def origin(self) -> str:
        return NAME

    def truth_name(self) -> str:
        return NAME

    def mission(self, case: int, control: str) -> Mission:
        given = frozen()["cases"][case]
        return Mission(
            epoch=datetime.fromisoformat(given["epoch"]),
            state=given["state"],
            vehicle=self.flown_vehicle,
            target=Target(**given["target"]),
            control=self.controls[control],
            truth=replace(self.flown_truth, **given["truth"]),
            weather=SpaceWeather.constant(**given["weather"]),
            seed=given["seed"],
        )

    def first_plan(self, case: int, mission: Mission) -> Plan:
        """The case's own schedule, unless the controller has guidance settings of its own."""
        if not _has_the_papers_guidance(mission.control):
            return super().first_plan(case, mission)
        given = frozen()["cases"][case]
        return scheduled_plan(mission, Schedule.of(given["cb_m2_kg"], given["swap_s"]))

    def longest_first(self, cases: range) -> list[int]:
        return list(cases)


def _has_the_papers_guidance(control: ControlSettings) -> bool:
    """The weather is constant, so the kind of forecast makes no difference."""
    papers = GuidanceSettings(forecast=control.forecast)
    return all(getattr(control, f.name) == getattr(papers, f.name) for f in fields(papers))
