import zlib
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.support.errors import InputError
from formats.input_samples import save
from missions import VEHICLE

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "utc,cb_m2_kg\n2024-03-01T12:00:00Z,0.055\n2024-03-01T13:00:00Z,0.0275\n",
        # Cb = 2.2 A / (2 × 4 kg)
        "Area (m²);UTC\n0,1;2024-03-01 14:00+01:00\n0,2;2024-03-01 12:00\n0,2;2024-03-01 12:00\n",
        "utc,cb_m2_kg,area_m2\n2024-03-01T12:00:00Z,0.055,0.2\n2024-03-01T13:00:00Z,,0.1\n",
        "gps,cb_m2_kg\n2024-03-01T12:00:18,0.055\n2024-03-01T13:00:18,0.0275\n",
    ],
)
def test_each_command_holds_until_the_next(tmp_path, text):
    commands = read_commands(save(tmp_path, text), replace(VEHICLE, mass_kg=4.0))
    schedule = commands.schedule(NOON)
    assert [schedule.at(t) for t in (0, 3599, 3600, 1e6)] == pytest.approx(
        [0.055] * 2 + [0.0275] * 2
    )
    assert (commands.utc[0], commands.notes) == (NOON, [])


@pytest.mark.parametrize(
    ("text", "vehicle", "cause"),
    [
        ("utc,cb_m2_kg\n2024-03-01 12:00,0.5", VEHICLE, "line 2.*outside the vehicle's range"),
        ("utc,cb_m2_kg\n2024-03-01 12:00,", VEHICLE, "line 2.*missing"),
        ("utc,cb_m2_kg,area_m2\n2024-03-01 12:00,0.03,0.3", VEHICLE, "disagrees with the area"),
        ("utc,cb_m2_kg\n2024-03-01 12:00,0.03\n2024-03-01 12:00,0.04", None, "two different"),
        ("utc,area_m2\n2024-03-01 12:00,0.3", None, "mass is not known"),
        ("utc,area_m2\n2024-03-01 12:00,0.3", VEHICLE, "mass is not known"),
        ("utc,stroke\n2024-03-01 12:00,0.3", VEHICLE, "cb_m2_kg or area_m2"),
        ("step,cb_m2_kg\n1,0.03", VEHICLE, "no column of times"),
    ],
)
def test_a_doubtful_command_is_refused_with_the_cause(tmp_path, text, vehicle, cause):
    with pytest.raises(InputError, match=cause):
        read_commands(save(tmp_path, text), vehicle)


def with_crc(tmp_path, cell):
    rows = f"2024-03-01 12:00;0.03;\n2024-03-01 13:00;0.04;{cell}\n2024-03-01 14:00;0.05;NaN"
    return read_commands(save(tmp_path, f"utc;cb_m2_kg;Table CRC\n{rows}"))


@pytest.mark.parametrize(
    ("cell", "crc"),
    [
        *((cell, 0xDEADBEEF) for cell in ("0xDEADBEEF", "deadbeef", "DEADBEEFh", "ef be ad de")),
        *((cell, 0xDEADBEEF) for cell in ("3735928559", "3735928559.0", "3,735,928,559")),
        *((cell, 0xDEADBEEF) for cell in ("-559038737", "3.735928559E+09")),
        *(("12345678", crc) for crc in (12345678, 0x12345678)),
        ("1234E567", 0x1234E567),
    ],
)
def test_a_checksum_is_read_as_operators_log_it(tmp_path, cell, crc):
    [logged] = with_crc(tmp_path, cell).crcs
    assert crc in logged.readings and logged.utc.hour == 13


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("3.74E+09", "rounded"),
        ("table 3", "not a CRC-32"),
        ("0x1DEADBEEF", "not a CRC-32"),
        (f"{zlib.crc32(b'any' + zlib.crc32(b'any').to_bytes(4, 'little')):x}", "last four bytes"),
    ],
)
def test_a_checksum_that_can_name_no_table_is_refused(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        with_crc(tmp_path, cell)


def test_a_row_of_telemetry_needs_no_command(tmp_path):
    text = "utc,cb_m2_kg,table_crc\n2024-03-01 12:00,0.03,\n2024-03-01 13:00,,0xA1"
    commands = read_commands(save(tmp_path, text))
    assert commands.utc == [NOON] and 0xA1 in commands.crcs[0].readings
    assert "no command" in commands.notes[0]
