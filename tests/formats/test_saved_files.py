"""Files as Windows programs and spreadsheets save them give what the clean files do."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.formats.fix_log import read_fixes
from formats.input_samples import save
from formats.mission_samples import mission_text
from formats.test_fix_logs import MOVING, assert_true, fixed, gcrf, log
from formats.test_receiver_logs import geodetic
from missions import VEHICLE

ENCODINGS = ["utf-8", "cp1252"]
KM = np.array([1, 1, 1e3])


def test_a_mission_may_be_in_windows_1252(tmp_path):
    text = mission_text(target="lat_deg = -30.9  # 30.9° S, the café’s range\nlon_deg = 133")
    target = br.read_mission(save(tmp_path, text.encode("cp1252"))).target
    assert (target.lat_deg, target.lon_deg) == (-30.9, 133)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("utc,Lat (°),Lon (°),Alt (km)", ["", "", ""]),
        ("utc,Lat [°],Lon [°],Alt [km]", ["", "", " km"]),
        ("utc,Latitude ºN,Longitude ºE,Alt (km)", ["", "", ""]),
        ("utc,Lat (Â°),Lon (Â°),Alt (km)", ["", "", ""]),
        ("utc,lat,lon,alt_km", ["°", "°", ""]),
    ],
)
def test_degree_signs_are_read_in_any_code_page(tmp_path, header, units, encoding):
    rows = [[f"{x:.7f}{u}" for x, u in zip(row, units, strict=True)] for row in geodetic() / KM]
    assert_true(read_fixes(save(tmp_path, log(header, rows).encode(encoding))))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    ("thousands", "decimal", "digits"),
    [("\xa0", ",", 3), ("’", ".", 3), (".", ",", 3), (",", ".", 0), (".", ",", 0)],
)
def test_a_tables_other_numbers_show_what_a_mark_means(
    tmp_path, thousands, decimal, digits, encoding
):
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = [[f'"{x:,.{digits}f}"'.translate(marks) for x in state] for state in fixed()]
    fixes = read_fixes(save(tmp_path, log(MOVING, rows).encode(encoding)))
    assert_true(fixes)
    assert fixes.velocities == pytest.approx(gcrf()[:, 3:], abs=1)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text",
    [
        "utc;Area (m²)\n2024-03-01 12:00;0,2\n",  # Cb = 2.2 A / (2 × 4 kg)
        "utc,Cb (m²/kg)\n2024-03-01 12:00,0.055\n",
        "utc,cb_m2_kg\n,m²/kg\n2024-03-01 12:00,0.055\nTotal,0.055\n",
    ],
)
def test_a_log_of_commands_may_have_units_and_totals(tmp_path, text, encoding):
    commands = read_commands(save(tmp_path, text.encode(encoding)), replace(VEHICLE, mass_kg=4.0))
    assert commands.utc == [datetime(2024, 3, 1, 12, tzinfo=UTC)]
    assert commands.cb == pytest.approx([0.055])


@pytest.mark.parametrize(
    ("time", "cause"), [("", "UTC is missing"), ("45352.75", "spreadsheet's count of days")]
)
def test_a_command_that_has_lost_its_time_is_not_skipped(tmp_path, time, cause):
    path = save(tmp_path, f"utc,cb_m2_kg\n2024-03-01 12:00,0.055\n{time},0.03\n")
    with pytest.raises(br.InputError, match=f"line 3.*{cause}"):
        read_commands(path, VEHICLE)


def test_a_zone_may_be_in_windows_1252_with_spaces_in_its_type(tmp_path):
    box = {"type": " Polygon", "name": "Récif", "coordinates": [[[0, 0], [2, 0], [2, 3], [0, 3]]]}
    path = save(tmp_path, json.dumps(box, ensure_ascii=False).encode("cp1252"))
    assert [zone.area for zone in br.read_zones(path).values()] == [6]


@pytest.mark.parametrize("end", ["\n", "\r\n", " \r\n", "\r"])
def test_a_line_of_an_obj_file_may_be_continued(tmp_path, end):
    lines = ["# from C:\\cad 2\\", "v 0 0 0", "v 0 2 \\", "0", "mtllib parts\\", "v 0 0 1"]
    path = save(tmp_path, end.join([*lines, "f 1 2\\", "3", ""]), "plate.obj")
    assert br.read_shape(path).triangles.tolist() == [[[0, 0, 0], [0, 2, 0], [0, 0, 1]]]
