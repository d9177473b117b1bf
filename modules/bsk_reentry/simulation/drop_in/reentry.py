"""What `add_targeted_reentry` returns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bsk_reentry.fsw.density_estimator import DensityEstimator
from bsk_reentry.fsw.drag_attitude import DragAttitude, FacetArea
from bsk_reentry.fsw.drag_controller import DragController
from bsk_reentry.fsw.fix_correction import FixCorrection
from bsk_reentry.fsw.flight_software import FlightSoftware
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.model_monitor import ModelMonitor
from bsk_reentry.fsw.module import warning_texts
from bsk_reentry.fsw.replanner import BaseReplanner
from bsk_reentry.fsw.starter import Starter
from bsk_reentry.fsw.table_modules import TableController, TableEstimator
from bsk_reentry.gnc.expected_miss.expected_miss import ExpectedMiss
from bsk_reentry.gnc.guidance.reach import Reach
from bsk_reentry.gnc.onboard import required_ground
from bsk_reentry.mission import Mission
from bsk_reentry.physics.impact.debris import Impact, descent_atmosphere_of
from bsk_reentry.physics.impact.risk import GroundRisk
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.simulation.drop_in.entry_watch import Entry, EntryWatch
from bsk_reentry.simulation.drop_in.preview import Preview
from bsk_reentry.simulation.drop_in.record import FlightRecord
from bsk_reentry.simulation.drop_in.survey import Survey
from bsk_reentry.simulation.drop_in.watchdog import Watchdog
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.support.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedFlight(Flight):
    """A flight in a user's simulation. That ends at the entry, so the fall is in our own air."""

    last_cb: float  # with which the onboard model slows the spacecraft as its last step did
    remarks: tuple[str, ...]
    expect: Callable[[], ExpectedMiss]

    @cached_property
    def impacts(self) -> tuple[Impact, ...]:
        if (ground := self.mission.onboard.ground) is None:
            return ()
        entry = ground.entry(self._world, self.duration_s, self.states[-1], self.last_cb)
        return ground.impacts(descent_atmosphere_of(self._world), entry)

    @cached_property
    def outlook(self) -> Outlook:
        return outlook_of(self.mission, self.plan, self.expect())

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, *super().notes]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"truth": None, "simulation": list(self.simulation)}


@dataclass(frozen=True, eq=False)
class TargetedReentry:
    """The modules that `add_targeted_reentry` added, and what is to come, or has come, of them."""

    starter: Starter
    reference: GuidanceReference
    estimator: DensityEstimator | TableEstimator
    controller: DragController | TableController
    replanner: BaseReplanner
    monitor: ModelMonitor
    device: DragDevice
    watch: EntryWatch
    survey: Survey
    watchdog: Watchdog
    record: FlightRecord
    preview: Preview
    software: FlightSoftware
    task_name: str  #: of the flight software
    correction: FixCorrection | None  #: if the fixes have errors that last
    pointing: DragAttitude | None  #: these two if it steers by attitude
    area: FacetArea | None

    @property
    def entry(self) -> Entry | None:
        """The true entry's `time_s`, `lat_deg`, `lon_deg` and `miss_km`. None until it comes."""
        return self.watch.entry

    @property
    def notes(self) -> list[str]:
        """What was taken from the simulation. It is known after the first steps, or a `plan()`."""
        return self.survey.notes if self.survey.is_done() else self.preview.notes

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return sum((module.warnings for module in self._reporters), Counter())

    def reach(self) -> Reach:
        """The entry dates and latitudes that the vehicle can reach in this simulation."""
        return self.preview.reach()

    def plan(self) -> Plan:
        """The first plan: before the run, as it is made from the hub's initial state.

        Raises `UnreachableTarget`, with what can be reached.
        """
        return self.record.first_plan or self.preview.plan()

    def expected_miss(self, *, air: TruthSettings | None = None) -> ExpectedMiss:
        """How far from its target `plan()` will end.

        Unless `air` is given, a stock atmosphere has only its own noise, and any other is rough.
        """
        return self.preview.expected_miss(self._mission(), self.plan(), air)

    def ground_risk(self, *, air: TruthSettings | None = None) -> GroundRisk:
        """The footprint of `plan()`, and the casualties to expect. The mission needs fragments."""
        mission = self._mission()
        required_ground(mission.onboard)
        risk = outlook_of(mission, self.plan(), self.expected_miss(air=air)).ground
        assert risk is not None
        return risk

    def flight(self) -> Flight:
        """The run down to its entry, for `save_flight` and for all else that a `Flight` offers."""
        watch, record, name = self.watch, self.record, self.survey.spacecraft_name
        if watch.entry is None:
            where = f"stands {watch.progress()}" if self.survey.is_done() else "has not run"
            raise InputError(
                f"{name}: there is no flight yet, since the simulation {where}. Run it until "
                "`entry` is not None."
            )
        if (plan := record.first_plan) is None:
            raise InputError(
                f"{name}: it entered before steering had begun, so there is no plan to report on. "
                "See `entry` and `warnings`."
            )
        mission = self._mission()
        if mission.surroundings.orientation:
            mission = replace(
                mission, surroundings=replace(mission.surroundings, orientation=watch.earth)
            )
        columns = record.columns(watch.entry.time_s, watch.state)
        moves = float(np.abs(np.diff(columns["cb"])).sum())
        return RecordedFlight(
            mission=mission,
            plan=plan,
            final_plan=self.reference.plan,
            actuator_travel=moves if record.dragInMsg.isLinked() else self.device.travel,
            replans=tuple(self.replanner.history),
            warnings=dict(self.warnings),
            guidance_wall_s=0.0,  # the first plan is made in flight
            flight_wall_s=record.wall_s,
            table=self.software.first_table,
            drag_factor=record.drag_factor,
            simulation=tuple(self.notes) or ("The world is a TrueWorld.",),
            last_cb=watch.last_cb(),
            remarks=self._remarks(),
            expect=partial(self.preview.expected_miss, mission, plan, None),
            **columns,
        )

    def _mission(self) -> Mission:
        """In the simulation's world, with any settings that were changed on the modules."""
        if not self.survey.is_done():  # no Reset has read them yet
            self.reference.take_up_changes()
        mission = self.preview.mission()
        return replace(mission, control=self.reference.tuned(mission.control))

    @property
    def _reporters(self) -> list[Any]:
        reader = self.survey if self.survey.is_done() else self.preview
        software = (module for module in self.software.models if hasattr(module, "warnings"))
        return [
            reader,
            self.starter,
            *software,
            self.monitor,
            self.device,
            self.watchdog,
            self.watch,
        ]

    def _remarks(self) -> tuple[str, ...]:
        texts = [f"Warning: {text}" for m in self._reporters for text in warning_texts(m)]
        if self.watch.extrapolated:
            texts.append(
                "The run ended just above the entry interface, so the entry is extrapolated."
            )
        return tuple(filter(None, [*texts, self.watch.earth_note]))
