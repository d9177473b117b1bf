"""One case of a campaign in a simulation that the user's function builds."""

import inspect
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from Basilisk.architecture import bskLogging

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.fsw.module import NANO, places_in
from bsk_reentry.gnc.own_code import name_of
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS
from bsk_reentry.simulation.drop_in.attach import reentries_in
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.truth.utc_clock import utc_clock
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given

TRUTH_NAME = "own simulation"

_ENTRY_CHECK = 60 * 10**9  # [ns]: it flies on for about this long, at most, after the entry


def check_functions(build: Any, execute: Any) -> None:
    """Refuse, before any case flies, what could not build or run a simulation."""
    if build is None and execute is not None:
        raise InputError(
            "setExecutionFunction runs a simulation of your own. Give setSimulationFunction too."
        )
    for function, setter, argument in (
        (build, "setSimulationFunction", "the case's mission, to pass to add_targeted_reentry"),
        (execute, "setExecutionFunction", "the simulation"),
    ):
        try:
            if function is not None:
                inspect.signature(function).bind(None)
        except (TypeError, ValueError):
            raise InputError(
                f"{setter}: {name_of(function)} must be a function of one argument: {argument}."
            ) from None


class OwnSimulation:
    """What a `ReentrySim` is to a campaign: `sim` to disperse, its `device`, and `fly`."""

    def __init__(
        self, additions: Additions, mission: Mission, controls: Iterable[ControlSettings]
    ) -> None:
        assert additions.build is not None
        self.sim, self._execute = additions.build(mission), additions.execute
        self._seed = mission.seed
        name, reentries = name_of(additions.build), reentries_in(self.sim)
        if len(reentries) != 1:
            raise InputError(
                f"{name} must return a simulation on which add_targeted_reentry was called once. "
                f"It returned a {type(self.sim).__name__} with {len(reentries)} such calls."
            )
        self._reentry, self.device = reentries[0], reentries[0].device
        flown = self._reentry.reference.settings
        for key in _telling_settings(list(controls)):
            is_chosen = key == "preset" or is_given(mission.control, key)  # or it may be read
            if is_chosen and getattr(flown, key) != getattr(mission.control, key):
                raise InputError(
                    f"{name} does not fly the campaign's controller: its control.{key} differs. "
                    "Pass the mission that it is given to add_targeted_reentry."
                )
        self.sim.bskLogger.setLogLevel(bskLogging.BSK_WARNING)  # or each case logs its notes

    def fly(self) -> Flight:
        with utc_clock():
            (self._execute or self._run_to_entry)(self.sim)
        flight = self._reentry.flight()
        # The fall is drawn from the mission's seed, which the user's function may have changed.
        return replace(flight, mission=replace(flight.mission, seed=self._seed))

    def _run_to_entry(self, sim: Any) -> None:
        reentry = self._reentry
        step = places_in(sim)[reentry.watch.moduleID].period
        sim.createNewEvent(
            "bsk-reentry: entered",
            step * max(_ENTRY_CHECK // step, 1),
            True,
            conditionFunction=lambda _: reentry.entry is not None,
            terminal=True,
        )
        sim.InitializeSimulation()
        sim.ConfigureStopTime(round(MAX_FLIGHT_DAYS * DAY / NANO))
        sim.ExecuteSimulation()


def _telling_settings(controls: list[ControlSettings]) -> list[str]:
    """Those by which a controller is known, or told from the campaign's others."""
    first, names = controls[0], (item.name for item in fields(ControlSettings))
    differing = (n for n in names if any(getattr(c, n) != getattr(first, n) for c in controls))
    return ["preset", "controller", "estimator", *differing]
