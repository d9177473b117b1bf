"""From a history of element sets to an entry time and its window."""

from collections.abc import Sequence
from datetime import datetime

from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.operations.predict import USUAL_FIT_DAYS
from bsk_reentry.operations.predict.arc import Arc
from bsk_reentry.operations.predict.drag_model import ANY_OBJECT, habit_of
from bsk_reentry.operations.predict.fit import fit_arc
from bsk_reentry.operations.predict.history import SHORTEST_FIT_DAYS, usable_sets
from bsk_reentry.operations.predict.result import Prediction
from bsk_reentry.operations.predict.weather import indices_for, weather_mode
from bsk_reentry.physics.earth.frames import as_utc
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.support.errors import InputError

_LONGEST_FIT_DAYS = 365.0


def predict(
    history: Sequence[ElementSet],
    *,
    as_of: datetime | None = None,
    weather: SpaceWeather | None = None,
    hindsight_weather: bool = False,
    fit_days: float = USUAL_FIT_DAYS,
    fleet_habits: bool = True,
) -> Prediction:
    """Fit Cb to one object's element sets, and fly it down.

    Args:
        history: The sets, in any order.
        as_of: No later set is used. The default is the newest set's epoch.
        weather: The record; the default is the bundled one.
        hindsight_weather: Use the weather observed after `as_of` too.
        fit_days: How far back the fit reaches.
        fleet_habits: Expect of the object what the fleet that its name shows usually does.
    """
    if not SHORTEST_FIT_DAYS <= fit_days <= _LONGEST_FIT_DAYS:
        raise InputError(
            f"--fit-days = {fit_days:g} is out of range. "
            f"Use {SHORTEST_FIT_DAYS:g} to {_LONGEST_FIT_DAYS:g}."
        )
    if not history:
        raise InputError("the history is empty. Give one object's element sets.")
    as_of = as_utc(as_of or max(item.epoch for item in history))
    weather = weather or SpaceWeather.bundled()
    sets = usable_sets(history, as_of, fit_days)
    mode, epoch = weather_mode(weather, as_of, hindsight_weather), sets[0].epoch
    model = NominalModel(epoch, weather, GuidanceSettings())
    indices = indices_for(mode, weather, epoch, as_of)
    arc = Arc(sets, epoch, model.world(indices, model.settings.gravity_degree))
    if indices.end <= arc.times[-1]:
        raise InputError(
            f"the space weather ends on {arc.utc(indices.end):%Y-%m-%d}, before the element sets "
            "do. Give --weather a file that covers them."
        )
    habit = habit_of(sets[-1].name) if fleet_habits else ANY_OBJECT
    fit = fit_arc(arc, habit)
    decay = arc.fly(arc.times[fit.final.index], fit.final.state, fit.final.cb)
    return Prediction(as_of, arc, fit, habit, decay, weather, mode)
