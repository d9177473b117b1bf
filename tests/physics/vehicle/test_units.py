"""The figures of an airframe, given in the milli-units of their data sheets."""

import pytest

import bsk_reentry as br
from physics.vehicle.shapes import WINGED


def read_with(folder, old, new):
    assert old in WINGED.read_text()
    (folder / "mission.toml").write_text(WINGED.read_text().replace(old, new))
    return br.read_mission(folder / "mission.toml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("n_m_s = 0.05", "n_m_s = 50", "momentum_n_m_s = 50 cannot be in .* 8 kg.* write 0.05"),
        ("n_m_s = 0.05", "n_m_s = 3", "momentum_n_m_s = 3 cannot"),
        ("n_m = 0.007", "n_m = 7", "torque_n_m = 7 cannot .* mN·m, write 0.007"),
        ("n_m = 0.007", "n_m = 0.23", "torque_n_m = 0.23 cannot"),
        ("a_m2 = 0.4", "a_m2 = 400", "magnetorquer_a_m2 = 400 cannot .* write 0.4"),
        ("sigma_m = 0.001", "sigma_m = 0.1", "sigma_m = 0.1 is too much"),
        ("[0.09, 0.08, 0.14]", "[90, 80, 140]", "does not fit 8 kg"),
        ("mass_kg = 8.0", "mass_kg = 8.0\nlength_m = 100", "length_m = 100 is too much"),
        ("mass_kg = 8.0", "mass_kg = 8000", "mass"),
    ],
)
def test_a_figure_that_is_a_thousand_times_too_large_is_refused(tmp_path, old, new, words):
    with pytest.raises(br.InputError, match=words):
        read_with(tmp_path, old, new)


@pytest.mark.slow
def test_wheels_ten_times_the_usual_size_are_still_believed(tmp_path):
    airframe = read_with(tmp_path, "n_m_s = 0.05", "n_m_s = 0.5").vehicle.airframe
    assert airframe.wheel_momentum_n_m_s == 0.5
