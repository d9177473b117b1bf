"""`plan.aem` has what GMAT's reader demands (`CCSDSAEMReader` and its segments)."""

from datetime import UTC, datetime, timedelta

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from missions import short_mission
from physics.vehicle.shapes import WINGED, winged

GMAT_NEEDS = {
    "CCSDS_AEM_VERS": "1.0",
    "REF_FRAME_A": "EME2000",
    "REF_FRAME_B": "SC_BODY_1",
    "ATTITUDE_DIR": "A2B",
    "TIME_SYSTEM": "UTC",
    "ATTITUDE_TYPE": "QUATERNION",
    "QUATERNION_TYPE": "LAST",
    "INTERPOLATION_METHOD": "LINEAR",
}


@pytest.mark.slow
def test_gmat_can_read_the_attitude_even_across_a_leap_second(tmp_path):
    epoch = datetime(2016, 12, 31, 23, tzinfo=UTC)
    target = short_mission(
        "precision", "harsh", 6540.0, vehicle=winged().vehicle, epoch=epoch
    ).target
    text = WINGED.read_text().replace("2014-03-01T00", "2016-12-31T23").replace("6620.0", "6540.0")
    place = f"lat_deg = {target.lat_deg}\nlon_deg = {target.lon_deg}"
    (tmp_path / "mission.toml").write_text(text.replace('name = "Point Nemo"', place))
    main(["plan", str(tmp_path / "mission.toml"), "--out", str(tmp_path / "out")])

    lines = (tmp_path / "out" / "plan.aem").read_text().splitlines()
    keys = dict(line.split(" = ") for line in lines if " = " in line)
    assert lines[0].startswith("CCSDS_AEM_VERS") and GMAT_NEEDS.items() <= keys.items()
    times = [datetime.fromisoformat(line.split()[0] + "Z") for line in lines if line[:2] == "20"]
    assert times == sorted(set(times)) and times[0] == epoch
    plan = br.Plan.load(tmp_path / "out" / "plan.npz")
    assert epoch + timedelta(hours=1) < times[-1] <= epoch + timedelta(seconds=plan.end - 0.999)
