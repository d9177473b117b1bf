"""Missions and runs of format 3, and tables of formats 1 and 2, as users stored them."""

import struct
import zlib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.report.result_folder import check_folder

FORMAT_3 = Path(__file__).with_name("format_3")
TABLE_1 = Path(__file__).with_name("table_1")


def test_a_mission_of_format_3_opens_whole():
    mission = br.read_mission(FORMAT_3 / "mission.toml")
    assert mission.catalog_number == 99003
    assert (mission.vehicle.cb_tumbling_m2_kg, mission.vehicle.tumbling_sigma) == (0.06, 0.05)
    first, last = (datetime(2014, 3, 2, hour, 30, tzinfo=UTC) for hour in (19, 21))
    room = {"radius_km": 80, "not_before": first, "not_after": last}
    assert mission.target == br.Target(lat_deg=-41, lon_deg=165, **room)
    awarua = br.Station(name="Awarua", lat_deg=-46.5, lon_deg=168.4, min_elevation_deg=5)
    assert mission.stations == (awarua,)
    assert (mission.control, mission.truth) == (
        br.control_preset("table"),
        br.truth_preset("rough"),
    )


@pytest.mark.slow
def test_a_mission_of_format_3_with_a_shape_opens_whole():
    airframe = br.read_mission(FORMAT_3 / "shape.toml").vehicle.airframe
    assert list(airframe.centre_of_mass_m) == [0.002, 0, 0]
    assert (airframe.wheel_momentum_n_m_s, airframe.magnetorquer_a_m2) == (0.05, 0.4)


def test_a_run_of_format_3_is_known_for_a_flight():
    with pytest.raises(br.InputError, match="which `plan` did not write"):
        check_folder(FORMAT_3 / "run", "plan")


def test_a_table_of_format_1_is_laid_out_as_its_page_says():
    data = (TABLE_1 / "table.bin").read_bytes()
    magic, version, size, spacecraft, *counts = struct.unpack_from("<4s5I", data)
    assert (magic, version, size, spacecraft) == (b"DGTB", 1, len(data), zlib.crc32(b"KITE 3"))
    assert int.from_bytes(data[-4:], "little") == zlib.crc32(data[:-4])
    assert struct.unpack_from("<45d", data, 24)[5:7] == (0.025, 0.1)
    at, cells = 1030, []
    for section, count in enumerate(counts):
        described = data[384 + section * 19 * 17 :][: 19 * 17]
        for offset, step, width in list(struct.iter_unpack("<ddB", described)) * count:
            cells.append(offset + step * int.from_bytes(data[at : at + width], "little"))
            at += width
    assert at == len(data) - 4
    assert Table.read(data).rows.ravel().tolist() == cells


def test_on_its_own_plan_a_table_of_format_1_asks_for_about_the_planned_cb():
    for calls in np.split(np.loadtxt(TABLE_1 / "fixes.csv", delimiter=","), 2):
        law = br.TableLaw()
        assert law.load((TABLE_1 / "table.bin").read_bytes()) == 0
        answers = [law.step(gps_s, fix, cb) for gps_s, *fix, cb in calls]
        assert answers[-1] == (0, pytest.approx(calls[-1, -1], rel=0.25))


def test_a_table_of_format_2_ends_as_its_page_says():
    data = (Path(__file__).with_name("table_2") / "table.bin").read_bytes()
    table, costs = Table.read(data), data[-364:-4]
    assert (table.format, struct.unpack("<3d", data[-388:-364])) == (2, (50e3, 300.0, 0.02))
    assert table.header.costs.tobytes() == costs and br.TableLaw().load(data) == 0
    # Its target is at 41° S, 165° E. New Zealand is 8° to the east, and the mid-Pacific 60°.
    assert costs[8] > 208 and costs[60] < 128
