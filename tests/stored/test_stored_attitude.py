"""The winged 6U's `attitude.bin` of format 1, as a user stored it."""

from pathlib import Path

import pytest

from bsk_reentry.physics.vehicle.pointing_data import Status
from bsk_reentry.physics.vehicle.pointing_step import AttitudeLaw, Sensed


def test_attitude_data_of_format_1_give_the_drag_of_the_wings_face_on():
    law = AttitudeLaw()
    assert law.load((Path(__file__).with_name("attitude_1") / "attitude.bin").read_bytes()) == 0
    along_z = Sensed(1e9, (6.6e6, 0, 0), (0, 481, 7770), (0, 0, 0, 1), (0, 0, 0), (0, 0, 0), 0.01)
    status, reference = law.step(along_z)
    assert status == Status.STARTED
    assert reference.cb_now == pytest.approx(2.2 * 0.18 / (2 * 8.0), rel=0.05)
