from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import bsk_reentry as br
from missions import EPOCH, VEHICLE, orbit

MISSION = br.Mission(epoch=EPOCH, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO)


def test_the_paper_preset_is_the_papers_two_tables():
    paper = br.control_preset("paper")
    assert (paper.step_s, paper.horizon_steps, paper.substeps) == (600, 36, 5)
    assert (paper.radial_weight, paper.along_track_weight, paper.control_weight) == (10, 1, 1e10)
    assert (paper.position_sigma_m, paper.velocity_sigma_m_s) == (5, 0.05)
    noise = paper.radial_noise_m2_s2, paper.along_track_noise_m2_s2, paper.density_noise
    assert noise == (1e-5, 1e-6, 2e-5)
    assert (paper.gravity_degree, br.truth_preset("paper").gravity_degree) == (15, 40)
    assert not (paper.replan or paper.terminal_s or paper.deadband or paper.charge_first_move)
    assert MISSION.control.preset == "precision"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.control_preset("papr"), "control.preset = 'papr' is not one of"),
        (lambda: br.control_preset(horizon_step=3), "Did you mean horizon_steps"),
        (lambda: br.control_preset(substeps=2.5), "substeps = 2.5 is not a whole number"),
        (lambda: br.control_preset(deadband=np.nan), "deadband = nan is out of range"),
        (lambda: br.control_preset(replan="yes"), "not true or false"),
        (lambda: br.control_preset("paper", replan=True), "inertial"),
        (lambda: br.truth_preset(drag_factor=True), "truth.drag_factor = True is not a number"),
        (lambda: br.Vehicle(cb_min_m2_kg=0.1, cb_max_m2_kg=0.05), "not above cb_min"),
        (lambda: br.Target(lat_deg=91, lon_deg=0), "target.lat_deg = 91"),
        (lambda: replace(MISSION, epoch=EPOCH.replace(tzinfo=None)), "time zone"),
        (lambda: replace(MISSION, epoch=datetime(1950, 1, 1, tzinfo=UTC)), "outside the space"),
        (lambda: replace(MISSION, state=orbit() / 1e3), "Check its units"),
        (lambda: replace(MISSION, state=[1, 2, 3]), "six finite numbers"),
        (lambda: replace(MISSION, state=orbit(42164)), "too high to decay"),
        (lambda: replace(MISSION, state=orbit() * [1, 1, 1, 2, 2, 2]), "not an ellipse"),
        (lambda: replace(MISSION, state=orbit() * [1, 1, 1, 0, 0, 0]), "orbit"),
        (lambda: replace(MISSION, seed=-1), "seed = -1"),
    ],
)
def test_a_bad_setting_is_refused_with_its_key_and_cause(make, message):
    with pytest.raises(br.InputError, match=message):
        make()
