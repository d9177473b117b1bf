"""Mission files for tests."""

from missions import ROOT, short_mission

MISSIONS = ROOT / "scenarios" / "missions"
ELEMENTS = """semi_major_axis_km = 6753.0
eccentricity = 0.0005
inclination_deg = 51.6
raan_deg = 57.3
arg_periapsis_deg = 114.6
true_anomaly_deg = 171.9"""
CB_RANGE = "cb_min_m2_kg = 0.025\ncb_max_m2_kg = 0.1"


def mission_text(
    top="epoch = 2014-03-01T00:00:00Z",
    orbit=ELEMENTS,
    vehicle=CB_RANGE,
    target="lat_deg = -48.88\nlon_deg = -123.39",
    rest="",
):
    return f"{top}\n[orbit]\n{orbit}\n[vehicle]\n{vehicle}\n[target]\n{target}\n{rest}\n"


def short_mission_text(rest='[control]\npreset = "paper"'):
    """`support.short_mission` as a file."""
    target = short_mission().target
    return mission_text(
        orbit=ELEMENTS.replace("6753.0", "6640.0"),
        target=f"lat_deg = {target.lat_deg}\nlon_deg = {target.lon_deg}",
        rest=rest,
    )
