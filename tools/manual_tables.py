"""A Sphinx extension that writes the reference's tables from the code.

`{commands}` gives each command's help, `{keys} TABLE` the keys of a mission's table, and
`{settings} GROUP` those of the presets. A module's class gets a table of its messages, from the
`#:` comments in its constructor.
"""

import inspect
import os
import re
import subprocess
import sys
from dataclasses import MISSING, fields

from sphinx.pycode import ModuleAnalyzer
from sphinx.util.docutils import SphinxDirective

import bsk_reentry as br
from bsk_reentry import cli
from bsk_reentry.gnc import settings
from bsk_reentry.gnc.unused_settings import unused_by_settings
from bsk_reentry.physics.truth import TRUTH_PRESETS, TruthSettings
from bsk_reentry.physics.vehicle.airframe import Airframe

HELP_ENVIRONMENT = {"COLUMNS": "90", "PYTHONIOENCODING": "utf-8"}
TABLES = {
    "mission": br.Mission,
    "vehicle": br.Vehicle,
    "shape": Airframe,
    "target": br.Target,
    "fragments": br.Fragment,
    "descent": br.Descent,
    "keep_out": br.KeepOut,
    "stations": br.Station,
    "faults": br.Fault,
}
CONTROL_GROUPS = {
    "planning": settings.GuidanceSettings,
    "estimation": settings.FilterSettings,
    "steering": settings.SteeringSettings,
}
# All other settings are listed as advanced.
COMMON = {
    *("step_s", "position_sigma_m", "velocity_sigma_m_s", "radial_noise_m2_s2", "density_noise"),
    *("along_track_noise_m2_s2", "horizon_steps", "radial_weight", "along_track_weight"),
    *("control_weight", "use_density_estimate", "contact_interval_h", "reach_km"),
    *("drag_factor", "gps_position_sigma_m", "gps_velocity_sigma_m_s", "gps_outage_s"),
    "gps_lost_below_km",
}


def text(value):
    if value is MISSING or value is None or value == "":
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"`{value}`"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.8g}")


def allowed(item):
    if item.metadata["among"]:
        return ", ".join(map(text, item.metadata["among"]))
    if not item.metadata["within"]:
        return ""
    low, high = item.metadata["within"]
    return f"from {text(low)}" if high > 1e18 else f"{text(low)} to {text(high)}"


def meaning(item):
    limits = allowed(item)
    return item.metadata["doc"] + (f" Allowed: {limits}." if limits else "")


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def keys_of(settings_class):
    return [item for item in fields(settings_class) if item.metadata and item.name != "preset"]


def settings_in(group):
    if group == "truth":
        return keys_of(TruthSettings)
    if group in CONTROL_GROUPS:
        return keys_of(CONTROL_GROUPS[group])
    grouped = {item.name for each in CONTROL_GROUPS.values() for item in fields(each)}
    own = keys_of(settings.ControlSettings)
    return own if group == "control" else [item for item in own if item.name not in grouped]


def values_of(item, group):
    """Its value in each preset, of which those that repeat the one they start from are left out."""
    presets = TRUTH_PRESETS if group == "truth" else settings.CONTROL_PRESETS
    values = {name: text(preset.get(item.name, item.default)) for name, preset in presets.items()}
    for name in {"precision", "table"} & values.keys():
        if any(item.name in names for names, _ in unused_by_settings(br.control_preset(name))):
            values[name] = "not read"
    parents = {"table": "precision", "harsh": "rough"}
    others = (
        f"{name}: {value}"
        for name, value in values.items()
        if value != values[parents.get(name, "paper")]
    )
    return "<br>".join([values["paper"], *others])


class Keys(SphinxDirective):
    """The content adds rows, `key | default | meaning`, for keys that only a file has."""

    required_arguments, has_content = 1, True

    def run(self):
        rows = [line.split("|") for line in self.content]
        rows += [
            (f"`{item.name}`", text(item.default), meaning(item))
            for item in keys_of(TABLES[self.arguments[0]])
        ]
        return self.parse_text_to_nodes(markdown(["Key", "Default", "Meaning"], rows))


class Settings(SphinxDirective):
    """`GROUP common` or `GROUP advanced`."""

    required_arguments = 2

    def run(self):
        group, level = self.arguments
        rows = [
            (f"`{item.name}`", values_of(item, group), meaning(item))
            for item in settings_in(group)
            if (item.name in COMMON) == (level == "common")
        ]
        return self.parse_text_to_nodes(markdown(["Key", "Value", "Meaning"], rows))


class Commands(SphinxDirective):
    def run(self):
        sections = (f"## {name}\n\n```\n{help_of(name)}```" for name in cli.COMMANDS)
        return self.parse_text_to_nodes("\n\n".join(sections), allow_section_headings=True)


def help_of(command):
    arguments = sys.executable, "-m", "bsk_reentry", command, "--help"
    return subprocess.check_output(arguments, encoding="utf-8", env=os.environ | HELP_ENVIRONMENT)


def messages_of(module_class):
    """Each message that has a `#:` comment: its name, its type and that comment."""
    for owner in reversed(module_class.__mro__):
        if not owner.__module__.startswith("bsk_reentry"):
            continue
        source = inspect.getsource(owner)
        comments = ModuleAnalyzer.for_module(owner.__module__).find_attr_docs()
        for (scope, name), lines in comments.items():
            if scope == owner.__name__ and name.endswith("Msg"):
                made = re.search(rf"self\.{name}(?::| =) messaging\.(\w+Msg)", source)
                yield f"`{name}`", f"`{made[1]}`", " ".join(lines)


def add_messages(app, what, name, thing, options, lines):
    if what == "class" and (messages := list(messages_of(thing))):
        lines += ["", ".. list-table::", "   :header-rows: 1", ""]
        for message, kind, content in [("Message", "Type", "Content"), *messages]:
            lines += [f"   * - {message}", f"     - {kind}", f"     - {content}"]


def constructor_of(module_class):
    """Basilisk wraps a module's constructor, and so hides its signature."""
    wrapper = module_class.__init__
    return inspect.getclosurevars(wrapper).nonlocals.get("origInit", wrapper)


def true_signature(app, what, name, thing, options, signature, returns):
    if what != "class" or signature != "(*args, **kwargs)":
        return None
    _, *parameters = inspect.signature(constructor_of(thing)).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters]
    return str(inspect.Signature(bare)), None


def setup(app):
    app.add_directive("commands", Commands)
    app.add_directive("keys", Keys)
    app.add_directive("settings", Settings)
    app.connect("autodoc-process-docstring", add_messages)
    app.connect("autodoc-process-signature", true_signature)
    return {"parallel_read_safe": True}
