"""Holds a campaign to the folder that it resumes, which an earlier release may have made.

Within a folder, a preset's name keeps the meaning that it had when the folder first used it.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.description import completed, default_of, difference, plain
from bsk_reentry.gnc.settings import CONTROL_PRESETS, ControlSettings
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.truth import TRUTH_PRESETS, TruthSettings, truth_preset

Settings = TypeVar("Settings", ControlSettings, TruthSettings)

# The campaign replaces these parts of a mission, or they are described apart, or are only labels.
_NOT_OF_THE_CASES = ("control", "truth", "seed", "vehicle", "weather", "name", "object_id")
_BUNDLED = "bundled"
_MOST_TURN = 7e-5  # [rad] in the 0.9 s by which UT1 may differ from UTC
_MOST_TILT = 4e-6  # [rad] by the pole's motion
_ROUNDING_M, _ROUNDING_M_S = 0.05, 0.002

_log = logging.getLogger(__name__)


def preset_today(settings: ControlSettings | TruthSettings) -> dict[str, Any]:
    """What the preset that `settings` started from sets in this release."""
    presets = TRUTH_PRESETS if isinstance(settings, TruthSettings) else CONTROL_PRESETS
    return dict(plain(presets.get(settings.preset, {})))


def as_in_folder(
    settings: Settings,
    preset_then: Mapping[str, Any],
    stored: Mapping[str, Any],
    spelt_out: Collection[str],
    label: str,
) -> Settings:
    """`settings` with the user's overrides, but on the preset as the folder knows it.

    An override is a key that was `spelt_out`, or a value that is not today's preset's. A value that
    the folder has `stored` for these very settings stands too.
    """
    today = preset_today(settings)
    changes: dict[str, Any] = {}
    for item in fields(settings):
        key, default = item.name, plain(default_of(item))
        now, then = today.get(key, default), preset_then.get(key, default)
        if now == then or key in spelt_out or plain(getattr(settings, key)) != now:
            continue
        if key not in stored or stored[key] != now:
            changes[key] = float(then) if then == "Infinity" else then
    if changes:
        values = ", ".join(f"{key} = {value}" for key, value in changes.items())
        _log.warning(
            f"{label}: the preset {settings.preset} has changed since this folder first used it, "
            f"and flies as it did then ({values}). For today's, choose another folder."
        )
    return replace(settings, **changes)


def as_before_format_3(campaign: Campaign, additions: Additions) -> tuple[Campaign, Additions]:
    """With the defaults in which a folder of release 0.3 or earlier was begun."""
    kept = [] if campaign.scores_chords else ["its misses are chords, not arcs"]
    if campaign.truth is None and campaign.flown_truth != truth_preset("paper"):
        campaign = replace(campaign, truth=truth_preset("paper"))
        kept.append("it flies in the paper's truth, not the mission's")
    if additions.disperse_seeds is None and additions.build:
        additions = replace(additions, disperse_seeds=False)
        kept.append("its modules keep the seeds that your function gives them")
    if kept:
        _log.warning(
            f"This folder goes on as an earlier release began it: {'; '.join(kept)}. "
            "For today's defaults, choose another folder."
        )
    return campaign, additions


def from_stored_state(campaign: Campaign, mission: Any) -> Campaign:
    """`campaign` from the stored mission's state, if its own is that on an Earth turned a little.

    An Earth-fixed orbit file is read with tables of the Earth's orientation, which are revised.
    """
    if campaign.around is None or not isinstance(mission, dict):
        return campaign
    then, now = np.reshape(mission["state"], (2, 3)), np.reshape(campaign.around.state, (2, 3))
    if np.array_equal(then, now) or not _is_turned_with_the_earth(then, now):
        return campaign
    if (moved := np.linalg.norm(now[0] - then[0])) > _ROUNDING_M:
        _log.warning(
            f"The mission's orbit now reads {moved:.1f} m from the folder's, as it does with newer "
            "data on the Earth's orientation. Further cases start from the folder's."
        )
    return replace(campaign, around=replace(campaign.around, state=then.ravel()))


def described(campaign: Campaign) -> dict[str, Any]:
    """All that the cases depend on, but for the controllers."""
    around = campaign.around
    return {
        "seed": campaign.seed,
        "truth": plain(campaign.flown_truth),
        "vehicle": plain(campaign.flown_vehicle),
        "mission": plain(around, _NOT_OF_THE_CASES) if around else campaign.origin,
        "weather": _described_weather(around.weather if around else SpaceWeather.bundled()),
    }


def changed_setting(stored: dict[str, Any], wanted: dict[str, Any], campaign: Campaign) -> str:
    """How `wanted`, which describes `campaign`, differs from a folder's; empty if it does not."""
    stored = stored | {
        "truth": completed(stored["truth"], campaign.flown_truth),
        "vehicle": completed(stored["vehicle"], campaign.flown_vehicle),
        "mission": completed(stored["mission"], campaign.around, _NOT_OF_THE_CASES),
    }
    then, now = stored["weather"], wanted["weather"]
    if change := difference(_of_the_rows(stored) | {"weather": now}, _of_the_rows(wanted)):
        return change
    if then["fingerprint"] == now["fingerprint"]:
        return ""
    if then["bundle"] == now["bundle"] or _BUNDLED not in now["layers"]:
        return "the weather is another record"
    unchecked = then["layers"] is None and len(now["layers"]) > 1
    if then["layers"] != now["layers"] and not unchecked:
        return "the mission's own weather is another record"
    _log.warning(
        "The bundled space weather has been refreshed since this folder was made. Further cases "
        "fly in the new record."
        + (" The folder is too old to tell whether your own files are the same." * unchecked)
    )
    return ""


def _of_the_rows(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the chance that control fails, which weighs a risk and changes no flight."""
    mission = settings["mission"]
    if not isinstance(mission, dict):
        return settings
    descent = mission["descent"] | {"control_failure_probability": None}
    return settings | {"mission": mission | {"descent": descent}}


def _is_turned_with_the_earth(then: np.ndarray, now: np.ndarray) -> bool:
    """Each is a position over a velocity."""
    sizes = np.linalg.norm(then, axis=1, keepdims=True)
    shift, east = (now - then) / sizes, np.cross([0, 0, 1], then) / sizes
    turn = np.clip(np.sum(shift * east) / np.sum(east**2), -_MOST_TURN, _MOST_TURN)
    growth = np.abs(np.linalg.norm(now, axis=1) - sizes.ravel())
    same_size = (growth <= (_ROUNDING_M, _ROUNDING_M_S)).all()
    return bool(same_size and np.abs(shift - turn * east).max() <= _MOST_TILT)


def _described_weather(weather: SpaceWeather) -> dict[str, Any]:
    fingerprint, bundle = weather.fingerprint(), SpaceWeather.bundled().fingerprint()
    layers = [_BUNDLED if layer == bundle else layer for layer in weather.layers or [fingerprint]]
    return {"fingerprint": fingerprint, "layers": layers, "bundle": bundle}
