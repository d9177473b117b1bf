"""Prints docs/settings.md from the settings' own definitions.

python tools/settings_page.py > docs/settings.md
"""

import math
from dataclasses import fields

from bsk_reentry.control.settings import CONTROL_PRESETS, ControlSettings
from bsk_reentry.mission.truth import TRUTH_PRESETS, TruthSettings

INTRODUCTION = """\
# Settings

Any setting can be overridden beside its preset: in a mission's `[control]` or `[truth]` table, as
`control_preset("paper", control_weight=1e11)`, or as `--control paper:control_weight=1e11`.
[The method](method.md) says what they do. `tools/settings_page.py` writes this page.
"""


def text(value):
    if isinstance(value, bool):
        return str(value).lower()
    return f"`{value}`" if isinstance(value, str) else f"{value:g}"


def allowed(item):
    if item.metadata["among"]:
        return ", ".join(map(text, item.metadata["among"]))
    low, high = item.metadata["within"] or (None, None)
    if low is None:
        return ""
    return f"from {low:g}" if high == math.inf else f"{low:g} to {high:g}"


def section(title, settings, presets):
    lines = [f"## {title}", "", "| Key | `paper` | Other presets | Allowed | Meaning |"]
    lines.append("|---|---|---|---|---|")
    for item in fields(settings):
        if item.metadata and item.name != "preset":
            others = [f"{n}: {text(p[item.name])}" for n, p in presets.items() if item.name in p]
            cells = f"`{item.name}`", text(item.default), "; ".join(others), allowed(item)
            lines.append(f"| {' | '.join(cells)} | {item.metadata['doc']} |")
    return "\n".join(lines) + "\n"


def page():
    control = section("Control", ControlSettings, CONTROL_PRESETS)
    return "\n".join([INTRODUCTION, control, section("Truth", TruthSettings, TRUTH_PRESETS)])


if __name__ == "__main__":
    print(page(), end="")
