"""Settings know which of their values the user chose, and are otherwise plain dataclasses."""

import copy
import pickle
from dataclasses import asdict, fields, replace

import pytest

import bsk_reentry as br
from bsk_reentry.support.settings import is_given, with_defaults
from missions import ROOT, VEHICLE

COPIES = {
    "itself": lambda settings: settings,
    "replace": replace,
    "deepcopy": copy.deepcopy,
    "pickle": lambda settings: pickle.loads(pickle.dumps(settings)),
}


def given(settings):
    return {item.name for item in fields(settings) if is_given(settings, item.name)}


@pytest.mark.parametrize("way", COPIES)
def test_a_value_counts_as_given_even_if_it_is_the_default(way):
    control = br.control_preset(air_rotates=True)
    assert given(COPIES[way](control)) == {"air_rotates"}
    assert given(COPIES[way](replace(control, gravity_degree=15))) == {
        "air_rotates",
        "gravity_degree",
    }
    assert given(COPIES[way](br.control_preset())) == set()
    assert given(COPIES[way](replace(VEHICLE, mass_kg=4.0))) == given(VEHICLE) | {"mass_kg"}


def test_it_shows_in_no_comparison_or_stored_form():
    plain, chosen = VEHICLE, replace(VEHICLE, mass_kg=4.0)
    for view in hash, repr, asdict, lambda vehicle: vehicle:
        assert view(plain) == view(chosen)
    assert br.Vehicle(**asdict(chosen)) == chosen


def test_defaults_fill_only_what_was_left_alone_and_stay_defaults():
    filled = with_defaults(replace(VEHICLE, mass_kg=4.0), mass_kg=12.0, drag_coefficient=2.0)
    assert (filled.mass_kg, filled.drag_coefficient) == (4, 2)
    assert not is_given(filled, "drag_coefficient")


def test_a_mission_file_gives_the_keys_that_it_has(tmp_path):
    orbit = (ROOT / "scenarios" / "missions" / "examplesat.tle").as_posix()
    (tmp_path / "m.toml").write_text(
        f"[orbit]\nfile = '{orbit}'\n[target]\nname = 'Point Nemo'\n[control]\nair_rotates = true\n"
        "[vehicle]\ncb_min_m2_kg = 0.02\ncb_max_m2_kg = 0.1\nmass_kg = 4.0\n"
    )
    mission = br.read_mission(tmp_path / "m.toml")
    assert given(mission.control) == {"air_rotates"}
    assert given(mission.vehicle) == {"cb_min_m2_kg", "cb_max_m2_kg", "mass_kg"}
