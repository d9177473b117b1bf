from datetime import timedelta

import numpy as np
import pytest

from bsk_reentry.formats.orbits.reader import read_element_history, read_orbit
from bsk_reentry.physics.earth.frames import to_gcrf
from bsk_reentry.support.errors import InputError
from formats.input_samples import (
    EPOCH,
    OEM_METADATA,
    OPM,
    OPM_STATE,
    STATE_FILES,
    circular_state_km,
    kvn,
    oem_segment,
    save,
    tle,
)

OEM_HEADER = kvn("OEM", {})


def assert_on_circle(fix, seconds):
    expected = 1e3 * np.array(circular_state_km(seconds))
    assert fix.state[:3] == pytest.approx(expected[:3], abs=0.01)
    assert fix.state[3:] == pytest.approx(expected[3:], abs=1e-3)


def at(seconds):
    return EPOCH + timedelta(seconds=seconds)


@pytest.mark.parametrize("name", ["opm kvn", "opm xml", "rdm"])
def test_a_state_vector_is_read_in_metres(tmp_path, name):
    fix = read_orbit(save(tmp_path, STATE_FILES[name]))
    assert (fix.epoch, fix.state, fix.object_id) == (EPOCH, OPM_STATE, "2024-007C")


def test_stated_units_are_applied(tmp_path):
    text = STATE_FILES["opm xml"].replace("<X>6753.25", '<X units="m">6753250')
    assert read_orbit(save(tmp_path, text)).state == pytest.approx(OPM_STATE)


def test_a_combined_xml_file_with_a_namespace_holds_several_objects(tmp_path):
    first = STATE_FILES["opm xml"].partition("?>")[2]
    second = first.replace("KITE 1", "KITE 2").replace("007C", "007D").replace("6753.25", "6800")
    path = save(tmp_path, f'<ndm xmlns="urn:ccsds:schema:ndmxml">{first}{second}</ndm>')
    assert read_orbit(path, "KITE 2").state[0] == 6.8e6


def test_the_frame_and_the_time_scale_are_converted(tmp_path):
    text = kvn("OPM", OPM | {"REF_FRAME": "ITRF2014", "TIME_SYSTEM": "GPS"})
    fix = read_orbit(save(tmp_path, text))
    assert fix.epoch == at(-18)
    assert fix.state == pytest.approx(to_gcrf("ITRF", at(-18), OPM_STATE), abs=1e-6)


def test_a_frame_of_date_follows_its_stated_epoch(tmp_path):
    text = kvn("OPM", OPM | {"REF_FRAME": "TOD", "REF_FRAME_EPOCH": "2014-03-01T12:00:00"})
    expected = to_gcrf("TOD", EPOCH.replace(year=2014), OPM_STATE)
    assert read_orbit(save(tmp_path, text)).state == pytest.approx(expected, abs=1e-6)


def test_manoeuvres_are_reported_as_ignored(tmp_path):
    burns = "".join(f"MAN_EPOCH_IGNITION = 2024-03-0{day}T00:00:00\n" for day in (2, 3))
    fix = read_orbit(save(tmp_path, STATE_FILES["opm kvn"] + burns))
    assert (fix.state, fix.source) == (OPM_STATE, "CCSDS OPM (KVN), manoeuvres ignored: 2")


@pytest.mark.parametrize("name", ["oem kvn", "oem xml"])
def test_an_ephemeris_gives_its_first_state_by_default(tmp_path, name):
    fix = read_orbit(save(tmp_path, STATE_FILES[name]))
    assert fix.epoch == EPOCH
    assert_on_circle(fix, 0)


@pytest.mark.parametrize("seconds", [0.5, 100, 480, 601.25, 1400, 1440])
def test_an_ephemeris_is_interpolated_to_a_centimetre(tmp_path, seconds):
    assert_on_circle(read_orbit(save(tmp_path, STATE_FILES["oem kvn"]), epoch=at(seconds)), seconds)


def test_crowded_states_do_not_spoil_the_step_beside_them(tmp_path):
    text = OEM_HEADER + oem_segment([0, 240, 480, 481, 482, 720])
    assert_on_circle(read_orbit(save(tmp_path, text), epoch=at(350)), 350)


@pytest.mark.parametrize(("seconds", "ahead_s"), [(1430, 0), (1440, 5), (1450, 5)])
def test_interpolation_stays_within_a_segment(tmp_path, seconds, ahead_s):
    covariance = "COVARIANCE_START\nEPOCH = 2024-03-01T12:00:00\n1.0\n0.1 1.0\nCOVARIANCE_STOP\n"
    text = OEM_HEADER + oem_segment() + covariance + oem_segment(range(1440, 2000, 60), ahead_s=5)
    assert_on_circle(read_orbit(save(tmp_path, text), epoch=at(seconds)), seconds + ahead_s)


def test_an_ephemeris_starts_at_its_useable_time(tmp_path):
    metadata = OEM_METADATA | {"USEABLE_START_TIME": "2024-03-01T12:05:00"}
    assert_on_circle(read_orbit(save(tmp_path, OEM_HEADER + oem_segment(metadata=metadata))), 300)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STATE_FILES["opm kvn"], "only at 2024-03-01T12:00:00Z"),
        (STATE_FILES["oem kvn"], "only from 2024-03-01T12:00:00Z to 2024-03-01T12:24:00Z"),
        (OEM_HEADER + oem_segment(range(0, 9000, 900)), "too sparse"),
        (OEM_HEADER + oem_segment([1900, 2100]), "too sparse"),
    ],
    ids=["opm", "past the end", "long steps", "two states"],
)
def test_an_epoch_that_the_file_cannot_give_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, text), epoch=at(2000))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kvn("RDM", OEM_METADATA), "RDM has no state vector, so it is not an orbit"),
        (kvn("CDM", OPM), "type CDM"),
        (kvn("OPM", OPM | {"CENTER_NAME": "MOON"}), "not the Earth"),
        (kvn("OPM", OPM | {"REF_FRAME": "RTN"}), "'RTN' is not supported"),
        (kvn("OPM", OPM | {"REF_FRAME": ""}), "REF_FRAME is missing"),
        (kvn("OPM", OPM | {"TIME_SYSTEM": "MET"}), "'MET' is not supported"),
        (kvn("OPM", OPM | {"X": "6,753"}), "decimal or a thousands comma"),
        (kvn("OPM", OPM | {"Y_DOT": "4750"}), "Y_DOT.*its unit"),
        (STATE_FILES["oem kvn"][:-30], "line 18.*6 or 9 numbers"),
        (STATE_FILES["oem kvn"] + "2024-03-01T12:00:00 1 2 3 4 5 6", "two different states"),
        (STATE_FILES["opm xml"][:-20], "XML is broken"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_bad_message_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, text))


@pytest.mark.parametrize("definition", ['"KITE 9"', 'SYSTEM "{neighbour}"'])
def test_xml_entities_are_never_expanded(tmp_path, definition):
    definition = definition.format(neighbour=save(tmp_path, "KITE 9", "name.txt").as_uri())
    text = STATE_FILES["opm xml"].replace("KITE 1", "&name;")
    text = text.replace("<opm", f"<!DOCTYPE opm [<!ENTITY name {definition}>]><opm")
    with pytest.raises(InputError, match="entities are never expanded"):
        read_orbit(save(tmp_path, text))


def test_state_vectors_are_not_a_history_of_element_sets(tmp_path):
    with pytest.raises(InputError, match="not element sets"):
        read_element_history(save(tmp_path, STATE_FILES["oem kvn"]))


def test_an_epoch_without_a_time_zone_is_refused(tmp_path):
    with pytest.raises(InputError, match="no time zone"):
        read_orbit(save(tmp_path, tle()), epoch=EPOCH.replace(tzinfo=None))
