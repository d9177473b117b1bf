"""Prints docs/settings.md from the settings' own definitions.

python tools/settings_page.py > docs/settings.md
"""

import math
import re
from dataclasses import fields

from bsk_reentry.gnc.settings import (
    CONTROL_PRESETS,
    ControlSettings,
    FilterSettings,
    GuidanceSettings,
    SteeringSettings,
    control_preset,
)
from bsk_reentry.gnc.unused_settings import unused_by_settings
from bsk_reentry.physics.truth import TRUTH_PRESETS, TruthSettings

INTRODUCTION = """\
# Settings

To change how a mission flies, or the world that it flies in, choose a preset and override its
keys. [The method](method.md) describes the presets, and has the equations that the keys refer to.

| Where | How |
|---|---|
| A mission file | `preset = "paper"` and `control_weight = 1e11`, under `[control]` |
| Python | `br.control_preset("paper", control_weight=1e11)` |
| The command line | `--control paper:control_weight=1e11` |
| A module, [before its `Reset`](own-laws.md#change-a-gain) | `controller.control_weight = 1e11` |

A change to a setting that the flight would not read is refused, with the reason. A dash marks those
that `precision` or `table` never reads. Others depend on the mission, as `time_switches` does on
a device with stops.

The truth is set in the first three ways. The keys of the vehicle and the target are in
[Mission files](missions.md). In the tables below, an empty cell has the value of `paper`.
`tools/settings_page.py` writes this page from the code.
"""
CONTROL = """\
## Control

The default preset is `precision`. `table` starts from `precision`, and the other presets start from
`paper`. They are listed only where they differ.
"""
TRUTH = """\
## Truth

A mission's default [depends on its control](missions.md#control-and-truth), and `truth_preset()` is
`paper`. `harsh` starts from `rough`, and is listed only where it differs.
"""


def text(value):
    if value is None:
        return "–"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"`{value}`"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.8g}")


def allowed(item):
    if item.metadata["among"]:
        return ", ".join(map(text, item.metadata["among"]))
    low, high = item.metadata["within"] or (None, None)
    if low is None:
        return ""
    return f"from {text(low)}" if high == math.inf else f"{text(low)} to {text(high)}"


def unused(preset):
    if preset not in ("precision", "table"):
        return set()
    return {name for names, _ in unused_by_settings(control_preset(preset)) for name in names}


def table(items, presets, main, variant):
    """`main` has a column of its own, and `variant` is the preset that starts from it."""
    lines = [f"| Key | `paper` | `{main}` | Other presets | Allowed | Meaning |", "|---" * 6 + "|"]
    for item in items:
        values = {name: preset.get(item.name, item.default) for name, preset in presets.items()}
        values |= {name: None for name in presets if item.name in unused(name)}
        others = [
            f"{name}: {text(value)}"
            for name, value in values.items()
            if name != main and value != values[main if name == variant else "paper"]
        ]
        own = "" if values[main] == values["paper"] else text(values[main])
        cells = f"`{item.name}`", text(values["paper"]), own, "; ".join(others), allowed(item)
        lines.append(f"| {' | '.join(cells)} | {item.metadata['doc']} |")
    return "\n".join(lines) + "\n"


def keys(settings, *but):
    taken = {"preset", *(item.name for other in but for item in fields(other))}
    return [item for item in fields(settings) if item.metadata and item.name not in taken]


def page():
    parts = [INTRODUCTION, CONTROL]
    for title, items in {
        "Planning": keys(GuidanceSettings),
        "Estimation": keys(FilterSettings),
        "Steering": keys(SteeringSettings),
        "Contacts, new plans and verdicts": keys(
            ControlSettings, GuidanceSettings, FilterSettings, SteeringSettings
        ),
    }.items():
        parts += [f"### {title}\n", table(items, CONTROL_PRESETS, "precision", "table")]
    return "\n".join([*parts, TRUTH, table(keys(TruthSettings), TRUTH_PRESETS, "rough", "harsh")])


if __name__ == "__main__":
    print(page(), end="")
