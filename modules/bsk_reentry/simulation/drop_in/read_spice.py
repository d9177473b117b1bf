"""Checks on what an ephemeris does to a user's simulation: its date, and its origin."""

import math
from datetime import UTC, datetime

from Basilisk.simulation.spiceInterface import SpiceInterface

from bsk_reentry.fsw.module import models_in
from bsk_reentry.physics.earth.clock import gps_seconds, utc_after
from bsk_reentry.simulation.drop_in.craft import HubCraft, has
from bsk_reentry.simulation.drop_in.scene import Scene, name_of
from bsk_reentry.support.errors import InputError

_J2000 = datetime(2000, 1, 1, 11, 58, 55, 816000, tzinfo=UTC)  # SPICE's time zero
_SAME_EPOCH_S = 1.0  # in which the equator moves by 0.47 km
_TDB_SWING_S = 0.002  # about TT, which must not take a whole second down to the one before
_AT_THE_ORIGIN_M = 1.0
_SUN_DISTANCE_M = 1.4e11, 1.6e11  # from the Earth, at any time of year
_SUN_INPUTS = "sunEphmInMsg", "sunInMsg", "sunStateInMsg"  # of the radiation pressure effectors
ZERO_BASE = 'Put the Earth at the origin: in SPICE, set zeroBase = "Earth".'


def check_epoch(scene: Scene, epoch: datetime) -> None:
    """Refuse a SPICE whose time zero is not `epoch`. It knows that time once it has been reset."""
    planet = None if scene.planet is None else scene.writer_of(scene.planet)
    found = (m for m in (planet, *models_in(scene.sim)) if isinstance(m, SpiceInterface))
    if (spice := next(found, None)) is None or not spice.timeDataInit:
        return
    if abs(spice.J2000ETInit - (gps_seconds(epoch) - gps_seconds(_J2000))) > _SAME_EPOCH_S:
        theirs = utc_after(_J2000, spice.J2000ETInit + _TDB_SWING_S)
        raise InputError(
            f"the epoch is {epoch:%Y-%m-%d %H:%M:%S} UTC, but {name_of(spice)} starts at "
            f"{theirs:%Y-%m-%d %H:%M:%S} UTC. Both are the simulation's time zero: give them the "
            "same date."
        )


def check_origin(scene: Scene) -> None:
    """Refuse a moving Earth wherever Basilisk's forces take the origin for the Earth's centre.

    The planet's message, and the Sun's, must have been written.
    """
    if scene.planet is None or not scene.earth_follows_planet:
        return
    if math.hypot(*scene.planet().PositionVector) < _AT_THE_ORIGIN_M:
        return
    if not (isinstance(scene.craft, HubCraft) and scene.earth and scene.earth.is_central):
        raise InputError(
            "the Earth is not at the origin, and the spacecraft is a MuJoCo body or has another "
            f"central body. Its air and its drag are then not those of its orbit. {ZERO_BASE}"
        )
    for effector in (model for model in scene.models if has(model, "computeForceTorque")):
        for sun in (getattr(effector, name) for name in _SUN_INPUTS if hasattr(effector, name)):
            if not (sun.isLinked() and sun.isWritten()):
                continue
            nearest, farthest = _SUN_DISTANCE_M
            if not nearest < (distance := math.hypot(*sun().PositionVector)) < farthest:
                raise InputError(
                    f"{name_of(effector)} takes the Sun to be {distance / 1e3:.3g} km away, since "
                    "it counts the spacecraft's position from the Earth and the Sun's from the "
                    f"origin. Its radiation pressure is then wrong many times over. {ZERO_BASE}"
                )
