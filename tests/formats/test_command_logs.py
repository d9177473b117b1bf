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
