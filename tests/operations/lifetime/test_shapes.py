"""A shape has a lifetime whether or not it can aim its entry."""

import json

import pytest
import trimesh

import bsk_reentry as br
from bsk_reentry.cli import main
from formats.mission_samples import ELEMENTS, mission_text
from physics.vehicle.shapes import OXYGEN, WINGED, sphere_cd

pytestmark = pytest.mark.slow

BOXES = (
    "[[vehicle.boxes]]" + WINGED.read_text().split("[[vehicle.boxes]]", 1)[1].split("[target")[0]
)
WEAK_WHEELS = "wheel_momentum_n_m_s = 5e-4\nwheel_torque_n_m = 1e-4\n"


def written(folder, vehicle):
    path = folder / "mission.toml"
    path.write_text(mission_text(orbit=ELEMENTS.replace("6753.0", "6800.0"), vehicle=vehicle))
    return path


def test_wheels_that_give_out_high_up_steer_until_then(tmp_path):
    path = written(tmp_path, f"mass_kg = 8\ncentre_of_mass_m = [0, 0, 0.04]\n{WEAK_WHEELS}{BOXES}")
    with pytest.raises(br.InputError, match="control would end at"):
        br.read_mission(path)
    assert main(["lifetime", str(path), "--out", str(tmp_path / "out")]) == 0
    years = json.loads((tmp_path / "out" / "summary.json").read_text())["lifetime_years"]
    assert years["most_drag"]["p50"] < years["least_drag"]["p50"]

    # A dead satellite does not care what wheels it had.
    without = br.lifetime(written(tmp_path, f"mass_kg = 8\n{BOXES}")).years
    assert without["least_drag"] == without["most_drag"] == without["tumbling"]
    assert without["tumbling"].p50 == pytest.approx(years["tumbling"]["p50"])


def test_a_sphere_lasts_as_long_as_its_closed_form_says(tmp_path):
    trimesh.creation.icosphere(subdivisions=3, radius=0.2).export(tmp_path / "ball.stl")
    ball = f'mass_kg = 8\nmesh = "ball.stl"\ncentre_of_mass_m = [0, 0, 0]\n{WEAK_WHEELS}'
    years = br.lifetime(written(tmp_path, ball)).years
    # At 400 km the wall is not quite covered with oxygen.
    cd = sphere_cd(OXYGEN._replace(accommodation=0.95))
    plain = br.lifetime(
        written(tmp_path, f"mass_kg = 8\narea_m2 = 0.1257\ndrag_coefficient = {cd}")
    )
    assert years["least_drag"] == years["most_drag"]
    assert years["tumbling"].p50 == pytest.approx(plain.years["most_drag"].p50, rel=0.08)
