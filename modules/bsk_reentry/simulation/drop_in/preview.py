"""What can be said of a user's simulation before it runs: the reach, the plan and the miss."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.fix_correction import WALK_STEP_S
from bsk_reentry.fsw.module import NANO, Module, places_in, warn
from bsk_reentry.gnc.expected_miss.conditions import USUAL_CONDITIONS, Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import ExpectedMiss, expected_miss_of
from bsk_reentry.gnc.expected_miss.fix_errors import drawn_fix_errors
from bsk_reentry.gnc.expected_miss.monte_carlo import MonteCarlo, before_the_fall
from bsk_reentry.gnc.guidance.planner import make_plan
from bsk_reentry.gnc.guidance.reach import Reach, reach_of
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.mission import Mission, coast, conditions_of, expected_miss, onboard_model
from bsk_reentry.physics.earth.air_statistics import AirStatistics, GaussMarkov
from bsk_reentry.physics.trajectory.orbit_check import checked_orbit
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.simulation.drop_in import read_air
from bsk_reentry.simulation.drop_in.read_earth import Attitude, attitude_in
from bsk_reentry.simulation.drop_in.reading import Findings, Reading
from bsk_reentry.simulation.drop_in.scene import Scene, copy_of, correction_name
from bsk_reentry.simulation.drop_in.survey import SPIN_BASELINE_S
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given, with_values

Find = Callable[[list[Attitude]], tuple[Mission, Findings]]
"""Gives the mission in the simulation's world, once the planet has shown these attitudes."""

_STEADY_AIR = TruthSettings()  # that of a stock atmosphere, which the onboard model shares
_STEP_ERROR = 5.0  # [m] of miss, as a sigma, for each second of the simulation's step: as flown
_EXACT_AIR = AirStatistics(
    drift_per_day=0.0,
    height_sigma=0.0,
    plunge_sigma=0.0,
    pattern_sigma=0.0,
    slow_sigma=0.0,
    fast_sigma=0.0,
    storm_gain=1.0,
    wind_sigma=0.0,
    doubt=0.0,
)


class Preview(Module):
    """It is in no task. To see the planet turn and the weather, it steps their modules by hand.

    `surveyed` is the mission as the running simulation showed it, which then takes over.
    """

    def __init__(
        self, scene: Scene, reading: Reading, find: Find, start: Plan | float, task: Any
    ) -> None:
        super().__init__()
        self._scene, self._find, self._start, self._task = scene, find, start, task
        self._reading = reading
        if scene.planet is not None:
            self.planetInMsg = copy_of(scene.planet)
        self.bskLogger = scene.sim.bskLogger  # as adding it to a task would
        self.surveyed: Mission | None = None
        self.notes: list[str] = []
        self.warnings: Counter[str] = Counter()
        self._planned: tuple[bytes, Plan] | None = None

    def mission(self) -> Mission:
        """From the hub's initial state as it now stands."""
        if self.surveyed is None:
            mission, found = self._find(self._probe())
            self.notes = found.notes
            for kind, text in found.troubles.items():
                self._warn_once(kind, text)
        return started(self._scene, self.surveyed or mission)

    def reach(self) -> Reach:
        mission = self.mission()
        t, state = self._first_state(mission)
        world = onboard_model(mission).forecast(t, mission.control.gravity_degree)
        propagator = Propagator(world, t, state, mission.target.alt_km * 1e3)
        return reach_of(propagator, mission.vehicle, mission.epoch)

    def plan(self) -> Plan:
        if isinstance(self._start, Plan):
            return self._start
        mission = self.mission()
        key = np.asarray(mission.state).tobytes()
        if self._planned is None or self._planned[0] != key:
            start = Estimate(*self._first_state(mission))
            self._planned = key, make_plan(mission.onboard, start).plan
        return self._planned[1]

    def expected_miss(
        self, mission: Mission, plan: Plan, air: TruthSettings | None
    ) -> ExpectedMiss:
        """With the simulation's fixes and its task's step. Unread air counts as rough."""
        if self._scene.is_our_truth:
            return expected_miss(mission, plan, air=air)
        control, period = mission.control, self._task.TaskData.TaskPeriod * NANO
        truth = replace(
            mission.truth if is_given(mission, "truth") else TruthSettings(),  # with no outages
            gps_position_sigma_m=control.position_sigma_m,
            gps_velocity_sigma_m_s=control.velocity_sigma_m_s,
        )
        step = min(max(control.terminal_step_s, period), 3600)
        mission = replace(mission, control=with_values(control, terminal_step_s=step), truth=truth)
        conditions = conditions_of(truth, air) if air else self._in_its_own_air(truth)
        if walk := self._reading.walk:
            onboard = replace(mission.onboard, settings=self._reading.for_its_air)
            step = max(period, walk.period, WALK_STEP_S)
            errors = drawn_fix_errors(onboard, plan, walk, conditions.air, step)
            conditions = conditions._replace(
                fix_errors=errors,  # in place of the larger noise that the filter is told of
                position_sigma=USUAL_CONDITIONS.position_sigma,
                velocity_sigma=USUAL_CONDITIONS.velocity_sigma,
            )
        if (fast := before_the_fall(mission.onboard, plan)) is plan:
            return expected_miss_of(mission.onboard, plan, conditions)
        aside = math.hypot(conditions.plane_sigma, plan.guidance_error_km * 1e3)
        flights = MonteCarlo.of(mission.onboard, fast, conditions._replace(plane_sigma=aside))
        return ExpectedMiss(mission.onboard, plan, flights)

    def _in_its_own_air(self, truth: TruthSettings) -> Conditions:
        """Unread air is rough. A stock atmosphere has only the noise that was added to it."""
        scene, noise = self._scene, self._reading.noise
        has_other_noise = noise is None and bool(correction_name(scene.effector))
        is_stock = self._reading.air is not None and not has_other_noise
        conditions = conditions_of(truth, _STEADY_AIR if is_stock else None)
        if noise is None:
            return conditions
        if is_stock:  # the noise then sets the miss, down to what the simulation's step leaves
            step = places_in(scene.sim)[scene.craft.model.moduleID].period * NANO
            conditions = conditions._replace(air=_EXACT_AIR, plane_sigma=_STEP_ERROR * step)
            if isinstance(scene.navigation, SimpleNav):  # which has no white noise
                conditions = conditions._replace(position_sigma=0.0, velocity_sigma=0.0)
        air = conditions.air
        fast = GaussMarkov(air.fast_sigma, air.fast_time).plus(noise.fast)
        slow = GaussMarkov(air.slow_sigma, air.slow_time).plus(noise.slow)
        air = air._replace(fast_sigma=fast.sigma, fast_time=fast.time, wave_share=0.0)
        return conditions._replace(air=air._replace(slow_sigma=slow.sigma, slow_time=slow.time))

    def _first_state(self, mission: Mission) -> tuple[float, np.ndarray]:
        """Where steering begins, after a coast with the device stowed."""
        if isinstance(self._start, Plan):
            return self._start.start, self._start.states[0]
        if not self._start:
            return 0.0, np.asarray(mission.state)
        stowed = coast(mission, mission.vehicle.cb_min_m2_kg, self._start)
        if stowed.end < self._start - 1:
            raise InputError(
                f"start = {self._start:g} s is too late: stowed, it enters at {stowed.end:.0f} s."
            )
        return stowed.end, checked_orbit(stowed.states[-1], mission.target)

    def _probe(self) -> list[Attitude]:
        """Leaves the planet's and the weather's modules as they are after a step at time zero."""
        scene = self._scene
        if scene.sim.TotalSim.CurrentNanos:
            raise InputError(
                "the simulation is still being read. Ask before it runs, or after its first "
                f"{SPIN_BASELINE_S:g} s and three steps."
            )
        planet = None if scene.planet is None else scene.writer_of(scene.planet)
        weather = (
            read_air.weather_source(scene) if hasattr(scene.atmosphere, "swDataInMsgs") else None
        )
        attitudes = []
        if planet is not None:
            attitudes.append(self._attitude_at(planet, round(SPIN_BASELINE_S / NANO)))
            attitudes.insert(0, self._attitude_at(planet, 0))
        elif scene.planet is not None:
            self._warn_once(
                "planet_unseen",
                "no module in a task writes the planet's message, so its turning cannot be seen "
                "before the run. The real Earth of the epoch is assumed until then.",
            )
        if weather is not None:
            _step_alone(weather, 0)
        return [attitude for attitude in attitudes if attitude]

    def _warn_once(self, kind: str, text: str) -> None:
        if not self.warnings[kind]:
            warn(self, kind, text)

    def _attitude_at(self, planet: Any, nanos: int) -> Attitude | None:
        _step_alone(planet, nanos)
        return attitude_in(self.planetInMsg)


def started(scene: Scene, mission: Mission) -> Mission:
    """With the hub's initial state in place of the mission's rough one, if that can be used."""
    try:
        state = scene.craft.initial_state
        return mission if state is None else replace(mission, state=state)
    except InputError:  # as when a burn is yet to lower the orbit
        return mission


def _step_alone(module: Any, nanos: int) -> None:
    module.SelfInit()
    module.Reset(0)
    for time in sorted({0, nanos}):
        module.UpdateState(time)
