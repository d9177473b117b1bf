"""The commented mission file that `init` writes."""

import json
from datetime import date, timedelta
from pathlib import Path

_TEMPLATE = """\
# A mission for `bsk-reentry plan` and `bsk-reentry fly`. Values after a # are optional examples.

format = 4
{epoch}
seed = 1                        # for all noise
{name}

[orbit]
{orbit}

[vehicle]                       # a 12U with a retractable sail: put in your data sheet's figures
mass_kg = 16.0
drag_coefficient = 2.2
area_min_m2 = 0.36              # facing the flow, with the device stowed
area_max_m2 = 1.45              # and fully out
# Or, in place of the areas, give cb_min_m2_kg and cb_max_m2_kg, where Cb = Cd A / (2 m).
stroke_time_s = 240             # to move over the whole range
min_altitude_km = 120           # below this the load is too great, and it stays where it is
# area_tumbling_m2 = 0.8        # or else tumbles, with this mean area
# cb_step_m2_kg = 0.005         # between the positions at which it can stop
# gps = "on-demand"             # the law switches the receiver; "none" if there is no receiver
# length_m = 0.3                # its size, so that drag follows the Knudsen number
# accelerometer_noise_m_s2_rthz = 1e-3
# accelerometer_bias_m_s2 = 1e-3
# A satellite that steers by turning gives its shape and wheels instead: see docs/guides/shape.md.

[target]                        # where to cross the entry interface
name = "Point Nemo"             # or, with fragments, "safest": the fewest expected casualties
# Or give lat_deg and lon_deg (geodetic, WGS84, east positive).
# alt_km = 100
# radius_km = 50                # any place within it will do; or give zone = "area.geojson"
# Give not_before and not_after, as times like the epoch, to commit to a time of entry.
# on_ground = true              # with fragments: the point is where their centre is to land

# [[alternates]]                # tried in order if the target is out of reach
# lat_deg = -40.0
# lon_deg = -140.0

# [[fragments]]                 # what survives, from DAS or DRAMA: gives the footprint and risk
# name = "reaction wheel"
# mass_kg = 0.25
# area_m2 = 0.003
# count = 3

# [descent]
# breakup_alt_km = 78           # up to 100, for a capsule
# control_failure_probability = 0.1

# [keep_out]
# land_km = 370
# files = ["zones.geojson"]

[weather]                       # the bundled record and its predictions, unless replaced here
# files = ["SW-Last5Years.csv"] # `bsk-reentry weather` downloads the current one
# f107 = 150                    # constant indices, for the days that no file covers
# ap = 15

[control]                       # any setting of a preset can be overridden beside it
preset = "table"                # a small law on board flies a table from the ground
# "precision" runs the EKF, the MPC and the planner on board. "paper" is the method as published.
contact_interval_h = 12         # a better table may be sent this often

# [[stations]]                  # in place of contact_interval_h: their passes are the contacts
# name = "Awarua"
# lat_deg = -46.5
# lon_deg = 168.4
# min_elevation_deg = 10

[truth]                         # the world that `fly` simulates
preset = "rough"                # density errors, wind, Sun, Moon and GPS outages; "paper" has none
# drag_factor = 1.15            # true drag over what the spacecraft believes
# gps_lost_below_km = 140

# [[faults]]                    # to rehearse: only `fly` knows of them
# kind = "safe-mode"            # docs/reference/mission.md has the other kinds
# start = {fault_start}
# hours = 12
"""
_SOME_TIME = "2030-01-01T00:00:00Z"
_NAME = 'name = "My satellite"           # binds each table to the spacecraft: set it once'
_ELEMENTS = """\
semi_major_axis_km = 6703.0     # an example, 325 km up: osculating elements in GCRF
eccentricity = 0.0005
inclination_deg = 51.6
raan_deg = 0.0
arg_periapsis_deg = 0.0
true_anomaly_deg = 0.0
# Or give file = "sat.tle" (TLE, OMM, OPM or OEM) and leave the epoch out; if the file holds
# several objects, add object = "name or number".
# Or give position_km = [x, y, z], velocity_km_s = [x, y, z] and frame = "GCRF"."""


def mission_from_elements(day: date) -> str:
    """A mission that starts on `day` from an example orbit."""
    epoch, later = f"epoch = {day}T00:00:00Z", f"{day + timedelta(days=1)}T00:00:00Z"
    return _TEMPLATE.format(epoch=epoch, name=_NAME, orbit=_ELEMENTS, fault_start=later)


def mission_from_file(
    orbit_file: Path, wanted: str | None, frame: str | None, is_named: bool
) -> str:
    """A mission that starts from an orbit file, given as seen from the mission's folder."""
    lines = [f"file = {_quoted(orbit_file.as_posix())}"]
    if wanted:
        lines.append(f"object = {_quoted(wanted)}")
    if frame:
        lines.append(f"frame = {_quoted(frame)}")
    epoch = "# The orbit file gives the epoch. To start later, set epoch here."
    name = "# The orbit file gives the name." if is_named else _NAME
    return _TEMPLATE.format(epoch=epoch, name=name, orbit="\n".join(lines), fault_start=_SOME_TIME)


def _quoted(text: str) -> str:
    """JSON's escapes are all valid in TOML."""
    return json.dumps(text, ensure_ascii=False)
