"""What the law does with bad tables, bad fixes and bad times, in Python and in C alike."""

import math
import struct
import zlib

import numpy as np
import pytest

from bsk_reentry.gnc.control.table.layout import NUMBERS, Status, Table
from gnc.control.table.flown import flown, law_after

pytestmark = pytest.mark.slow

SAFE_CB = 0.05  # the geometric middle of the vehicle's range


def altered(table, at, content):
    """With other bytes at an offset, and a checksum that fits them."""
    body = table[:at] + content + table[at + len(content) : -4]
    return body + struct.pack("<I", zlib.crc32(body))


def with_number(table, name, change):
    at = 24 + 8 * NUMBERS.index(name)
    return altered(table, at, struct.pack("<d", change(*struct.unpack_from("<d", table, at))))


def turned(fix, degrees):
    """The same orbit with its node further east."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (fix.reshape(2, 3) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])).ravel()


def with_plane_turned(table):
    at = 24 + 8 * len(NUMBERS) + 2 * 17  # the offset of the cruise section's node
    return altered(table, at, struct.pack("<d", struct.unpack_from("<d", table, at)[0] + 1))


BAD_TABLES = {
    "empty": (lambda table: b"", Status.DAMAGED),
    "cut short": (lambda table: table[:-200], Status.DAMAGED),
    "padded": (lambda table: table + bytes(16), Status.DAMAGED),
    "another file": (lambda table: b"PK" + table[2:], Status.FOREIGN),
    "a later format": (lambda table: altered(table, 4, b"\3"), Status.FOREIGN),
    "another spacecraft": (lambda table: altered(table, 12, b"else"), Status.FOREIGN),
    "another plane": (with_plane_turned, Status.FOREIGN),
    "more rows than it has": (lambda table: altered(table, 22, b"\1"), Status.DAMAGED),
    "no range": (lambda table: with_number(table, "cb_max", lambda _: 0.01), Status.DAMAGED),
    "not a number": (lambda table: with_number(table, "spin", lambda _: math.nan), Status.DAMAGED),
    "older": (lambda table: with_number(table, "start_gps_s", lambda t: t - 1), Status.STALE),
    "ended": (lambda table: with_number(table, "end_s", lambda _: 100.0), Status.STALE),
    "not begun": (
        lambda table: with_number(table, "start_gps_s", lambda t: t + 86400),
        Status.TOO_EARLY,
    ),
}


@pytest.mark.parametrize("kind", BAD_TABLES)
def test_a_bad_table_is_refused_and_the_one_in_force_flies_on(new_law, kind):
    (flight, calls), (spoil, status) = flown(), BAD_TABLES[kind]
    law, untouched = law_after(30, new_law()), law_after(30, new_law())
    assert law.load(spoil(flight.table)) == status
    assert [law.step(*c) for c in calls[30:60]] == [untouched.step(*c) for c in calls[30:60]]


def test_without_a_table_the_device_is_left_where_it_is(new_law):
    assert new_law().step(*flown()[1][0]._replace(cb_now=0.07)) == (Status.NO_TABLE, 0.07)


def test_a_stored_table_that_has_ended_is_refused_after_a_reboot(new_law):
    (flight, calls), law = flown(), new_law()
    law.step(calls[-1].gps_s + 86400, None, 0.05)
    assert law.load(flight.table) == Status.STALE


def test_past_its_end_it_says_so_and_holds_the_safe_cb(new_law):
    law, last = law_after(30, new_law()), flown()[1][-1]
    assert law.step(last.gps_s + 3600, last.fix, 0.09) == (Status.EXPIRED, pytest.approx(SAFE_CB))


@pytest.mark.parametrize(
    "stray",
    [
        lambda call: call._replace(fix=turned(call.fix, 20)),
        lambda call: call._replace(fix=call.fix * np.repeat([1.02, 1.02**-0.5], 3)),
    ],
    ids=["in another plane", "130 km higher"],
)
def test_far_from_the_table_it_says_so_and_holds_the_safe_cb(new_law, stray):
    law, calls = law_after(30, new_law()), flown()[1]
    answers = [law.step(*stray(call)) for call in calls[30:42]]
    assert answers[-1] == (Status.OFF_TABLE, pytest.approx(SAFE_CB))


@pytest.mark.parametrize("junk", [0.0, math.nan, math.inf, 1e300])
def test_a_junk_fix_counts_for_no_more_than_a_lost_one(new_law, junk):
    law, blind, calls = law_after(30, new_law()), law_after(30, new_law()), flown()[1]
    status, cb = law.step(*calls[30]._replace(fix=np.full(6, junk)))
    assert (status, cb) == (Status.FIX_REJECTED, blind.step(*calls[30]._replace(fix=None))[1])


def test_a_frozen_receiver_is_not_believed_and_after_an_orbit_none_is_said_to_work(new_law):
    law, calls = law_after(30, new_law()), flown()[1]
    cb = calls[30].cb_now
    for call in calls[30:60]:
        status, cb = law.step(call.gps_s, calls[29].fix, cb)
        assert status == Status.FIX_REJECTED
    assert law.step(calls[60].gps_s, None, cb)[0] == Status.NO_FIX


@pytest.mark.parametrize("bad", [{"gps_s": math.nan}, {"cb_now": -1.0}, {"gps_s": 5.0}])
def test_an_impossible_time_or_cb_keeps_the_last_command_and_is_got_over(new_law, bad):
    law, calls = law_after(29, new_law()), flown()[1]
    last = law.step(*calls[29])[1]
    assert law.step(*calls[30]._replace(**bad)) == (Status.BAD_INPUT, last)
    assert Status.OK in [law.step(*call)[0] for call in calls[31:34]]


def test_the_table_tells_its_own_spacecraft_and_start():
    flight = flown()[0]
    table = Table.read(flight.table)
    # 2014-03-01 is 12,473 days from the GPS epoch, and GPS was then 16 s ahead of UTC.
    assert table.header.start_gps_s == 12473 * 86400 + 16
    assert table.header.end_s == flight.plan.end
