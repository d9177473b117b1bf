import math
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bsk_reentry.physics.earth.geodesy import earth_fixed, geodetic
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from


@settings(derandomize=True, deadline=None)
@given(st.floats(-math.pi / 2, math.pi / 2), st.floats(-3.14, 3.14), st.floats(0, 1000e3))
@example(math.pi / 2, 0.0, 100e3)
@example(0.8, 1.0, 1000e3)
def test_geodetic_coordinates_are_erfas(lat, lon, height):
    position = erfa.gd2gc(erfa.WGS84, lon, lat, height)
    assert earth_fixed(lat, lon, height) == pytest.approx(position, abs=1e-6)
    found = geodetic(tuple(position))
    assert found[:2] == pytest.approx((lat, lon), abs=2e-9)  # a centimetre
    assert found[2] == pytest.approx(height, abs=1e-6)


@pytest.mark.parametrize("year", [1958, 2014, 2040])
@pytest.mark.parametrize("ut1_minus_utc_s", [0.0, -0.6])
def test_the_orientation_is_erfas_to_20_cm_for_five_years(year, ut1_minus_utc_s):
    orientation = orientation_from(datetime(year, 3, 1, 6, tzinfo=UTC), ut1_minus_utc_s)
    origin, midnight = erfa.cal2jd(year, 3, 1)
    for t in np.linspace(0, 1830 * 86400, 98):
        days = 0.25 + t / 86400
        tt, ut1 = days + 67 / 86400, days + ut1_minus_utc_s / 86400
        expected = erfa.c2t00b(origin + midnight, tt, origin + midnight, ut1, 0.0, 0.0)
        assert 6.5e6 * abs(dcm_at(orientation, t) - expected).max() < 0.2
