from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bsk_reentry.physics.earth.frames import seconds_between, states_to_gcrf, to_gcrf, to_utc
from bsk_reentry.physics.earth.iers import earth_orientation, span_notes
from bsk_reentry.support.errors import InputError

# One state in several frames [km, km/s], from Vallado, Fundamentals of Astrodynamics and
# Applications, and AIAA 2006-6753.
WHEN = datetime(2004, 4, 6, 7, 51, 28, 386009, tzinfo=UTC)
UT1_MINUS_UTC_S = -0.4399619
GCRF = [5102.5089529, 6123.0113991, 6378.1369338, -4.743220161, 0.790536495, 5.533755724]
EME2000 = [5102.5096, 6123.01152, 6378.1363, -4.7432196, 0.7905366, 5.53375619]
TEME = [5094.1801621, 6127.6446595, 6380.3445327, -4.746131487, 0.785818041, 5.531931288]
TOD = [5094.5147804, 6127.3664612, 6380.3445328, -4.746088567, 0.786077222, 5.531931288]
MOD = [5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562]
ITRF = [-1033.479383, 7901.2952754, 6380.3565958, -3.22563652, -2.87245145, 5.531924446]
NO_POLAR_MOTION = [
    -1033.4750312,
    7901.3055856,
    6380.3445327,
    -3.225632747,
    -2.872442511,
    5.531931288,
]


def errors(state, expected):
    return np.linalg.norm((state - expected).reshape(2, 3), axis=1)


@pytest.mark.parametrize(
    ("frame", "when", "state_km", "limit_m"),
    [
        ("TEME", WHEN, TEME, 0.1),
        # The book's next three rest on the IAU 1976 and 1980 models, which have small errors.
        ("TOD", WHEN, TOD, 1.0),
        ("EME2000", WHEN, EME2000, 1.0),
        ("MOD", WHEN, MOD, 1.5),
        ("ITRF", WHEN, ITRF, 0.5),  # the book takes UT1 from the day's start
    ],
)
def test_the_published_example_converts_to_gcrf(frame, when, state_km, limit_m):
    converted = to_gcrf(frame, when, 1e3 * np.array(state_km))
    position_m, velocity_m_s = errors(converted, 1e3 * np.array(GCRF))
    assert position_m < limit_m
    assert velocity_m_s < limit_m * 1e-3


def test_a_simulated_earth_has_its_own_ut1_and_no_polar_motion():
    converted = to_gcrf("ITRF", WHEN, 1e3 * np.array(NO_POLAR_MOTION), UT1_MINUS_UTC_S)
    assert errors(converted, 1e3 * np.array(GCRF))[0] < 0.1


def test_many_states_convert_as_each_does_alone():
    times = [WHEN + timedelta(minutes=17 * k) for k in range(100)]
    state = 1e3 * np.array(ITRF)
    together = states_to_gcrf("ITRF", times, [state] * len(times))
    assert together[41] == pytest.approx(to_gcrf("ITRF", times[41], state), abs=0.01)


def test_ut1_steps_with_a_leap_second_and_not_before():
    # Bulletin B: −0.4078 s on the last day of 2016, and 0.5913 s on the next.
    ahead = earth_orientation(datetime(2017, 1, 1, tzinfo=UTC), [-43200, -1, 0]).ut1_minus_utc_s
    assert ahead == pytest.approx([-0.4082, -0.4087, 0.5913], abs=2e-4)


def test_times_outside_the_iers_table_are_pointed_out():
    early, late = WHEN.replace(year=1965), WHEN.replace(year=2090)
    assert span_notes(WHEN, WHEN) == []
    assert ["begins" in note for note in span_notes(early, late)] == [True, False]
    assert earth_orientation(early) == (0, 0, 0)
    assert earth_orientation(late) == earth_orientation(late, 1e7)


def test_eme2000_has_the_frame_bias_of_the_iers_conventions():
    pole = to_gcrf("EME2000", WHEN, [0, 0, 1, 0, 0, 0])
    assert np.degrees(pole[:2]) * 3.6e6 == pytest.approx([-16.617, -6.819], abs=0.001)  # [mas]


# GRACE-C's precise orbit on 2021-07-17, from GEORB: the second in TT, then GCRF and ITRF [m, m/s].
GRACE = [
    (
        51.184,
        [-656550.337, -6461647.478, -2223284.132, 374.73398, 2435.60525, -7216.60946],
        [5598608.819, -3291377.019, -2224714.681, -2290.29568, 963.14919, -7215.79079],
    ),
    (
        43251.184,
        [272678.587, 3391253.067, 5969943.812, -771.44005, -6578.24197, 3751.04941],
        [2958113.138, -1678572.920, 5970522.565, -5743.93138, 3288.46300, 3749.39369],
    ),
    (
        85851.184,
        [-224438.235, -2947551.030, -6204898.710, 798.10494, 6818.48776, -3281.79441],
        [2626512.906, -1354187.858, -6205384.984, -6050.72235, 3231.06925, -3280.05614],
    ),
]


@pytest.mark.parametrize(("second", "gcrf", "itrf"), GRACE)
def test_the_grace_orbit_converts_within_3_cm(second, gcrf, itrf):
    tt = datetime(2021, 7, 17, tzinfo=UTC) + timedelta(seconds=second)
    assert np.less(errors(to_gcrf("ITRF", to_utc("TT", tt), itrf), gcrf), [0.03, 1e-4]).all()


@pytest.mark.parametrize("frame", ["GCRF", "icrf", "ICRF3", " gcrs "])
def test_names_of_gcrf_leave_the_state_alone(frame):
    assert to_gcrf(frame, WHEN, GCRF).tolist() == GCRF


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scale", "year", "ahead_s"),
    [
        ("UTC", 2004, 0),
        ("TAI", 2004, 32),
        ("tt", 2004, 64.184),
        ("GPS", 2024, 18),
        ("TAI", 2040, 37),
    ],
)
def test_time_scales_are_ahead_of_utc_by_their_known_offsets(scale, year, ahead_s):
    utc = WHEN.replace(year=year)
    assert to_utc(scale, utc + timedelta(seconds=ahead_s)) == utc


def test_a_leap_second_is_counted_on_the_right_side():
    before = datetime(2016, 12, 31, 23, 59, 50, tzinfo=UTC)
    assert to_utc("TAI", before + timedelta(seconds=36)) == before
    assert seconds_between(before, before + timedelta(seconds=20)) == 21


def test_an_unknown_frame_is_refused_with_the_choices():
    with pytest.raises(InputError, match="GCRF, EME2000, MOD, TEME, TOD, ITRF"):
        to_gcrf("LVLH", WHEN, GCRF)
