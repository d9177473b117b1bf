"""The physics against a few figures from other tools and from measurements.

benchmarks/validation.py makes the same comparisons with the whole of each source.
"""

import runpy
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

import bsk_reentry as br
from missions import ROOT

validation = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "validation.py")))

# GMAT R2026A, from runs published by the satkit project (MIT): the GCRF state [km, km/s] at
# 2023-03-01, and the position after each of three days. Cb is 0.011 m²/kg, F10.7 150 and Ap 4.
GMAT = {
    "300 km": (
        [-4087.378414014, -2359.849027611, 4719.698055221, 3.864851682544, -6.694119477885, 0.0],
        [[-5088.781, 1337.561, 4105.122], [-4197.746, 4486.414, 2605.781],
         [-2119.579, 6281.897, 766.787]],
    ),
    "420 km": (
        [-2110.602442796, 3655.670665502, 5325.835100607, -6.634499749205, -3.828326599302,
         0.002298521413],
        [[1063.021, -4140.937, -5299.100], [13.684, 4387.501, 5188.198],
         [-1090.433, -4442.316, -5043.441]],
    ),
}  # fmt: skip

# NASA NESC's orbital check case 6A: the state [m, m/s], and the position after each two hours.
NESC_START = [-4315967.74, 960356.2, 5167269.53, 129.091037, -7491.513855, 1452.515654]
NESC_POSITIONS = [
    [1458100.04, -6542457.51, -406689.00],
    [3277257.93, 3404956.51, -4813952.97],
    [-3660512.25, 4482156.55, 3592721.53],
    [-1050807.73, -6116988.90, 2625683.65],
]

# GRACE-C's precise orbit on 2021-07-17, from GEORB: the day and second in TT, GCRF [m], ITRF [m].
GRACE = [
    [59412, 51.184, -656550, -6461647, -2223284, 5598609, -3291377, -2224715],
    [59412, 21051.184, -125172, -150949, 6861242, -186404, -86449, 6860967],
    [59412, 42651.184, 644389, 6334749, 2610546, 5598732, -3031712, 2611924],
    [59412, 64251.184, 590557, 4697752, -4999788, -2383110, -4092817, -4998515],
    [59412, 85851.184, -224438, -2947551, -6204899, 2626513, -1354188, -6205385],
]


@pytest.mark.parametrize("name", GMAT)
def test_both_models_follow_gmat_within_a_500th_of_drags_displacement(name):
    start, positions = (1e3 * np.array(figures) for figures in GMAT[name])
    epoch, weather = datetime(2023, 3, 1, tzinfo=UTC), br.SpaceWeather.constant(150, 4, 150)
    arc = validation.Arc(epoch, start, 86400.0 * np.arange(1, 4), positions, 0.011, weather)
    displacement, errors = validation.gmat_errors(arc, [200.0])
    assert displacement > 100e3
    assert max(errors.values()) < 0.002 * displacement


def test_nesc_6a_is_followed_within_5_m():
    arc = validation.nesc_arc(np.array(NESC_START), 7200.0 * np.arange(1, 5), NESC_POSITIONS)
    displacement, errors = validation.nesc_errors(arc, [200.0, 100.0])
    assert displacement > 900
    assert max(errors[model] for model in ("compiled", "truth at 100 s", "truth at 200 s")) < 5


def test_a_flights_earth_fixed_frame_is_graces_within_100_m():
    assert validation.grace_error(np.array(GRACE)) < 100
