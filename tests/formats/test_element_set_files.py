import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4.api import Satrec

from bsk_reentry.formats.orbits.reader import read_element_history, read_orbit
from bsk_reentry.physics.earth.frames import to_gcrf
from bsk_reentry.support.errors import InputError
from formats.input_samples import ELEMENT_FILES, EPOCH, OMM, kvn, save, table, tle

TWO_OBJECTS = tle() + tle("KITE 2", "A0001", anomaly=" 10.0000")
HISTORY = (
    tle(day="063.50000000", anomaly=" 30.0000")
    + tle("TBA", day="061.50000000", anomaly=" 10.0000")
    + tle(day="062.50000000", anomaly=" 20.0000") * 2
)


def test_a_tle_gives_the_published_state_three_days_on(tmp_path):
    """The TEME example of Vallado et al., AIAA 2006-6753, whose result is given in J2000."""
    path = save(
        tmp_path,
        "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
        "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667\n",
    )
    fix = read_orbit(path, epoch=datetime(2000, 6, 30, 18, 50, 19, 733568, tzinfo=UTC))
    assert fix.state[:3] == pytest.approx([-9059941.3786, 4659697.2000, 813958.8875], abs=2)
    assert (fix.name, fix.object_id, fix.catalog_number) == ("", "1958-002B", 5)


@pytest.mark.parametrize("bstar", [" 31000-3", "-12345-4", " 00000+0", "+11000-2"])
def test_tle_columns_are_read_as_the_sgp4_library_reads_them(tmp_path, bstar):
    text = tle(bstar=bstar)
    satellite = Satrec.twoline2rv(*text.splitlines()[1:])
    _, r_km, v_km_s = satellite.sgp4_tsince(1440)
    when = EPOCH + timedelta(days=1)
    (elements,) = read_element_history(save(tmp_path, text))
    assert elements.bstar == pytest.approx(satellite.bstar)
    expected = to_gcrf("TEME", when, 1e3 * np.array([*r_km, *v_km_s]))
    assert elements.state_at(when) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("text", ELEMENT_FILES.values(), ids=ELEMENT_FILES)
def test_one_object_gives_one_state_in_every_format(tmp_path, text):
    later = EPOCH + timedelta(hours=5)
    expected = read_orbit(save(tmp_path, tle()), epoch=later)
    fix = read_orbit(save(tmp_path, text), epoch=later)
    assert fix.state == expected.state
    assert (fix.name, fix.object_id, fix.catalog_number) == ("KITE 1", "2024-007C", 70123)


@pytest.mark.parametrize("wanted", ["KITE 2", " kite  2", "100001", "a0001"])
def test_an_object_is_chosen_by_name_or_number(tmp_path, wanted):
    fix = read_orbit(save(tmp_path, TWO_OBJECTS), wanted)
    assert (fix.name, fix.catalog_number) == ("KITE 2", 100001)


def test_an_object_is_chosen_by_designator_and_may_have_a_nine_digit_number(tmp_path):
    other = OMM | {"OBJECT_ID": "2024-007D", "NORAD_CAT_ID": 799500001}
    assert (
        read_orbit(save(tmp_path, json.dumps([OMM, other])), "24007D").catalog_number == 799500001
    )


@pytest.mark.parametrize("wanted", [None, "KITE 3", "2024-007C"])
def test_an_unclear_choice_lists_the_objects(tmp_path, wanted):
    with pytest.raises(InputError, match=r"KITE 1 \(70123\), KITE 2 \(100001\)"):
        read_orbit(save(tmp_path, TWO_OBJECTS), wanted)


def test_objects_that_share_the_placeholder_number_are_not_merged(tmp_path):
    with pytest.raises(InputError, match="2 objects"):
        read_orbit(save(tmp_path, tle("KITE 1", "99999") + tle("KITE 2", "99999")))


def test_a_history_is_sorted_and_keeps_duplicates_and_old_names(tmp_path):
    history = read_element_history(save(tmp_path, HISTORY), "KITE 1")
    assert [elements.mean_anomaly_deg for elements in history] == [10, 20, 20, 30]


def test_the_newest_set_is_the_default(tmp_path):
    assert read_orbit(save(tmp_path, HISTORY)).epoch == EPOCH + timedelta(days=2)


def test_an_epoch_uses_the_latest_set_that_is_not_after_it(tmp_path):
    when = EPOCH + timedelta(days=1.9)
    alone = read_orbit(save(tmp_path, tle(day="062.50000000", anomaly=" 20.0000")), epoch=when)
    assert read_orbit(save(tmp_path, HISTORY), epoch=when) == alone


@pytest.mark.parametrize(("days", "cause"), [(-0.1, "before the first"), (9.1, "limit is 7 days")])
def test_an_epoch_far_from_the_history_is_refused(tmp_path, days, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, HISTORY), epoch=EPOCH + timedelta(days=days))


def test_no_state_is_given_long_after_sgp4_has_decayed(tmp_path):
    text = tle(bstar=" 10000+0").replace(" 0005000 ", " 0001000 ")[:-2]  # less its checksum
    code, _, _ = Satrec.twoline2rv(*text.splitlines()[1:]).sgp4_tsince(7 * 1440)
    assert code == 0  # the library alone no longer notices
    with pytest.raises(InputError, match="SGP4 cannot carry"):
        read_orbit(save(tmp_path, text), epoch=EPOCH + timedelta(days=7))


@pytest.mark.parametrize("gap", ["\t", " ", "   "])
@pytest.mark.parametrize("bstar", [" 31000-3", "-11606-4"])
def test_a_tle_that_has_lost_its_columns_is_the_same_tle(tmp_path, gap, bstar):
    clean = tle("", bstar=bstar)
    pasted = "\n".join(gap.join(line.split()) for line in clean.splitlines())
    assert read_orbit(save(tmp_path, pasted)) == read_orbit(save(tmp_path, clean))


def test_microseconds_in_their_own_column_are_added(tmp_path):
    text = table(OMM | {"EPOCH": "2024-03-01 12:00:00", "EPOCH_MICROSECONDS": "250000"})
    assert read_orbit(save(tmp_path, text)).epoch == EPOCH + timedelta(seconds=0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tle().replace("51.6", "52.6"), "line 3.*checksum"),
        (tle().replace("24061.5", "2461.5"), "line 2.*not in their columns"),
        (tle().replace("  ", " ").replace("51.6", "52.6"), "line 3.*checksum"),
        (table(OMM | {"EPOCH": "3/13/2024 8:48"}), "no seconds. A spreadsheet"),
        (tle()[:-71], "line 2 of a TLE is missing"),
        (tle()[:-70] + tle(number="70124")[-70:], "different catalogue numbers"),
        (tle(day="400.00000000"), "no day 400"),
        (kvn("OMM", OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "DSST.*not supported"),
        (kvn("OMM", OMM | {"EPHEMERIS_TYPE": "4"}), "SGP4-XP"),
        (kvn("OMM", OMM | {"REF_FRAME": "EME2000"}), "not TEME"),
        (kvn("OMM", OMM | {"INCLINATION": "0.9 [rad]"}), "unexpected unit. Use deg"),
        (kvn("OMM", OMM) + "BSTAR = 0", "BSTAR is given twice"),
        (table(OMM | {"ECCENTRICITY": "1.2"}), "ECCENTRICITY = '1.2' is outside"),
        (table(OMM | {"MEAN_MOTION": "NaN"}), "line 2: MEAN_MOTION.*not a number"),
        (table(OMM | {"MEAN_MOTION": "15,65"}), "decimal commas between commas"),
        (table(OMM | {"BSTAR": ""}), "BSTAR is missing"),
        (table(OMM | {"EPOCH": "3/13/2024"}), "no time of day"),
        (table(OMM, dict.fromkeys(OMM, "deg")), "line 3.*units or totals"),
        (json.dumps([OMM])[:-9], "JSON is broken"),
        ("[]", "no orbit was found"),
        ("No GP data found", "no orbit was found"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_bad_element_set_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, text))
