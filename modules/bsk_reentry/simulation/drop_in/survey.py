"""Watches a simulation's first steps, until the onboard model can be completed."""

import math
from collections import Counter
from collections.abc import Callable

from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import Origin, written_at
from bsk_reentry.fsw.module import NANO, Module, log, places_in, refuse, warn
from bsk_reentry.simulation.drop_in import read_air
from bsk_reentry.simulation.drop_in.craft import HubCraft
from bsk_reentry.simulation.drop_in.read_earth import Attitude, attitude_in
from bsk_reentry.simulation.drop_in.read_spice import ZERO_BASE, check_origin
from bsk_reentry.simulation.drop_in.reading import Findings, Reading, has_msis
from bsk_reentry.simulation.drop_in.scene import Scene
from bsk_reentry.support.errors import InputError

SPIN_BASELINE_S = 10.0
"""The least time between the two orientations that give the Earth's spin.

A date in seconds from J2000 is rounded to 0.1 µs. Over 10 s that moves the equator by 0.4 m a day.
"""

_PATIENCE = 3  # steps of the slowest module that is waited for
_STALE_M, _USELESS_M = 30.0, 1000.0  # errors in the spacecraft's output: to warn of, and to refuse


class Survey(Module):
    """Calls `load` with the planet's attitudes in the first steps, and then does nothing.

    It runs after the spacecraft. `notes` are the lines that it logged of what was taken from the
    simulation.
    """

    def __init__(
        self, scene: Scene, reading: Reading, load: Callable[[list[Attitude]], Findings]
    ) -> None:
        super().__init__()
        self.scStateInMsg = scene.craft.state.addSubscriber()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self._scene, self._load = scene, load
        self._is_read, self._has_msis = not scene.is_our_truth, has_msis(scene, reading)
        self._done_at: int | None = None
        self.notes: list[str] = []
        self.warnings: Counter[str] = Counter()

    def is_done(self) -> bool:
        return self._done_at is not None

    def Reset(self, nanos: int) -> None:
        if self._done_at is not None and nanos > self._done_at:
            return  # a Reset in flight keeps the model
        self._done_at, self._attitudes = None, list[Attitude]()
        self.warnings.clear()
        scene = self._scene
        self.require_linked("scStateInMsg")
        self._origin = Origin(self.planetInMsg)
        self._planet = None if scene.planet is None else self.planetInMsg
        awaited = [
            scene.craft.model,
            None if scene.planet is None else scene.writer_of(scene.planet),
            read_air.weather_source(scene) if self._has_msis else None,
        ]
        places = places_in(scene.sim)
        periods = [places[m.moduleID].period for m in awaited if m and m.moduleID in places]
        self._deadline = nanos + _PATIENCE * max(periods, default=0)
        self._deadline += round(SPIN_BASELINE_S / NANO) if self._planet is not None else 0

    def UpdateState(self, nanos: int) -> None:
        if self._done_at is not None:
            return
        if self._is_read and not self._has_seen_all() and nanos < self._deadline:
            return
        self._done_at = nanos
        try:
            check_origin(self._scene)
            self._check_output()
            found = self._load(self._attitudes)
        except InputError as error:
            refuse(self, error)
        self.notes = found.notes
        for kind, text in found.troubles.items():
            warn(self, kind, text)
        for note in self.notes:
            log(self, note)

    def _has_seen_all(self) -> bool:
        if self._planet is not None:
            if attitude := attitude_in(self._planet):
                first = self._attitudes[:1]
                self._attitudes = [*(a for a in first if a.time < attitude.time), attitude]
            if not self._attitudes:
                return False
            if self._attitudes[-1].time - self._attitudes[0].time < SPIN_BASELINE_S - NANO:
                return False
        return not self._has_msis or read_air.weather_inputs(self._scene.atmosphere) is not None

    def _check_output(self) -> None:
        """Basilisk adds the central body's position at the time of the integrator's last stage.

        In RKF45 that is the middle of the step, and in Euler's method its start.
        """
        scene = self._scene
        if self._planet is None or not (scene.earth and scene.earth.is_central):
            return
        if not (scene.earth_follows_planet and any(self._planet().VelocityVector)):
            return
        assert isinstance(scene.craft, HubCraft)  # a MuJoCo body has been refused by now
        written = self._origin.centred(self.scStateInMsg(), written_at(self.scStateInMsg))
        error = math.dist(scene.craft.integrated_position(), written[:3])
        text = (
            f"the spacecraft's r_BN_N is {error / 1e3:.3g} km from its integrated position, so its "
            "atmosphere and its fixes are wrong too. With a moving Earth, Basilisk does that under "
            "an integrator whose last stage is not at the end of the step, such as RKF45. "
            f"{ZERO_BASE}"
        )
        if error > _USELESS_M:
            raise InputError(text)
        if error > _STALE_M:
            warn(self, "stale_planet", text)
