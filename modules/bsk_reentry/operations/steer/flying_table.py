"""Which of the ground's tables is flying: by its checksum in the log, or else by its commands."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.formats.command_log import CommandLog, LoggedCrc
from bsk_reentry.gnc.control.table.law import LONGEST_CALL_S
from bsk_reentry.mission import Mission
from bsk_reentry.operations.estimate.replay import Replay
from bsk_reentry.operations.steer.law_replay import LATEST_STEPS, STEPS_AVERAGED, command_errors
from bsk_reentry.operations.steer.records import Records, StoredTable
from bsk_reentry.physics.earth.clock import gps_seconds, iso_text
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.report.wording import crc_text

_LEAST_LOG_S = 3600.0  # since a table began: the law needs this long to learn the air
_FITS = 0.1  # of ln Cb, or three deadbands
_CLEARLY_RATIO, _CLEARLY_MORE = 1.5, 0.02  # of misfits, for one table to fit worse than another
_LOG_THE_CRC = "A table_crc column in the log would settle it."


class Finding(NamedTuple):
    """The table that is to be judged, if any can be counted on, and how that is known."""

    table: StoredTable | None
    found_by: str | None  # "table_crc", "replay" or "--current"
    text: str
    is_warning: bool = False
    misfits: Sequence[tuple[StoredTable, float]] = ()

    def summary(self) -> dict[str, Any]:
        """The `on_board` of `summary.json`."""
        table = self.table
        return {
            "table_crc": table and crc_text(table.crc),
            "file": table and str(table.path),
            "begins_utc": table and iso_text(table.begins),
            "found_by": self.found_by,
            "misfits": {crc_text(each.crc): misfit for each, misfit in self.misfits},
            "text": self.text,
        }


def flying_table(
    records: Records, commands: CommandLog, replay: Replay, mission: Mission, start: datetime
) -> Finding:
    """What the logs up to the `start` say of the `records`' tables."""
    named, tables, arc = records.named, list(records.tables), replay.arc
    end, since, logged = arc.utc(replay.used[-1]), None, None
    if crcs := [each for each in commands.crcs if each.utc <= start]:
        logged = _by_crc(crcs[-1], tables)
        since, known = crcs[-1].utc, logged.table
        # The law takes up only a later table, which may have arrived since that row.
        later = [each for each in tables if each.begins > known.begins] if known else tables
        is_recent = (end - since).total_seconds() < _LEAST_LOG_S
        if not later or (is_recent and not (named and named in later and named.begins >= since)):
            return _against(named, logged)
        tables = [*filter(None, [known]), *later]

    untried = [each for each in tables if (end - each.begins).total_seconds() < _LEAST_LOG_S]
    if (
        arc.from_elements and mission.vehicle.has_gps
    ):  # they are far too rough to stand for the law's fixes
        untried = tables
    if named and named in untried:
        text = f"The logs cannot show which table is flying, so --current is believed: {named}."
        return Finding(named, "--current", text)
    if untried == tables or (untried and not named):
        return Finding(
            None, None, "It is not known which table is flying. Give its folder as --current."
        )
    tried = [each for each in tables if each not in untried]
    zero, last = gps_seconds(arc.model.epoch), replay.used[-1]
    first = -math.inf if since is None else gps_seconds(since) - zero
    for header in (each.table.header for each in tried):
        # In its terminal phase the law is called every few seconds, which no log can repeat.
        begins = header.start_gps_s - zero
        terminal = begins + header.control_end_s - header.terminal_s - LONGEST_CALL_S
        newest = max(first, *(each.table.header.start_gps_s - zero for each in tried))
        if newest + _LEAST_LOG_S < terminal < last < begins + header.end_s:
            last = terminal
    errors = {each: command_errors(each.table, replay, mission, first, last) for each in tried}
    return _against(named, _by_replay(errors, named))


def _by_crc(logged: LoggedCrc, tables: list[StoredTable]) -> Finding:
    row = f"table_crc {logged.text} of {iso_text(logged.utc, 'seconds')}"
    for each in tables:
        if each.crc in logged.readings:
            return Finding(each, "table_crc", f"The table that is flying is {each}, by the {row}.")
    if 0 in logged.readings:
        return Finding(None, "table_crc", f"No table is on board, by the {row}.", True)
    text = (
        f"The {row} is that of no table in the folders, so none is counted on. If you have that "
        "table's folder, give it as --current."
    )
    return Finding(None, None, text, True)


def _by_replay(errors: dict[StoredTable, np.ndarray], named: StoredTable | None) -> Finding:
    """The latest commands decide. Ever earlier ones part the tables that fit those alike."""
    latest = {each: float(errors[each][-LATEST_STEPS:].mean()) for each in errors}
    misfits = sorted(latest.items(), key=lambda item: item[1])
    alike = [each for each, misfit in misfits if misfit < _FITS and not _was_replaced(each, errors)]
    if not alike:
        text = (
            "The device has not done what any known table commands, so none is counted on. Look "
            "for a table that was not loaded, a safe mode or a stuck device."
        )
        return Finding(None, None, text, True, misfits)
    shared = min(len(errors[each]) for each in alike)
    for back in range(0, shared, STEPS_AVERAGED):
        over = {
            each: errors[each][::-1][:shared][back : back + LATEST_STEPS].mean() for each in alike
        }
        if (least := min(over.values())) < _FITS:
            alike = [each for each in alike if over[each] < _CLEARLY_RATIO * least + _CLEARLY_MORE]
    oldest = min(alike, key=lambda each: (each.begins, each is not named))
    if len(alike) == 1:
        others = [misfit for each, misfit in misfits if each is not oldest]
        text = (
            f"The table that is flying is {oldest}. Replayed, it gives the device's last commands "
            f"to {_percent(latest[oldest])}"
        )
        text += f", and the next best to {_percent(others[0])}." if others else "."
        return Finding(oldest, "replay", text, False, misfits)
    text = f"The commands cannot tell these tables apart: {'; '.join(map(str, alike))}."
    if all(_end_alike(oldest, each) for each in alike):
        text += " They end on one pass, so the first of them to be made is judged."
        return Finding(oldest, "replay", f"{text} {_LOG_THE_CRC}", True, misfits)
    return Finding(None, None, f"{text} So none is counted on. {_LOG_THE_CRC}", True, misfits)


def _was_replaced(old: StoredTable, errors: dict[StoredTable, np.ndarray]) -> bool:
    """Whether a later table gave the commands for an hour in which this one did not.

    The law never goes back to an earlier table, though in safe mode one may seem to fit again.
    """
    hour = round(_LEAST_LOG_S / LONGEST_CALL_S)
    for later in (each for each in errors if each.begins > old.begins):
        if (shared := min(len(errors[old]), len(errors[later]))) >= hour:
            ours, theirs = (
                np.convolve(errors[each][-shared:], np.ones(hour) / hour, "valid")
                for each in (old, later)
            )
            if np.any((theirs < _FITS) & (ours > 3 * _FITS)):
                return True
    return False


def _end_alike(one: StoredTable, other: StoredTable) -> bool:
    ends = [each.table.header.start_gps_s + each.table.header.end_s for each in (one, other)]
    return abs(ends[0] - ends[1]) < HALF_ORBIT and one.plan.target == other.plan.target


def _against(named: StoredTable | None, found: Finding) -> Finding:
    """The finding, with a warning if it is not what --current says."""
    if named is None or found.table in (None, named) or found.is_warning:
        return found
    assert found.table is not None
    if named.begins > found.table.begins:
        text = f"The table in --current, {crc_text(named.crc)}, never got on board. {found.text}"
        return found._replace(text=text, is_warning=True)
    return found._replace(text=f"{found.text} It is not the one in --current.")


def _percent(misfit: float) -> str:
    return f"{100 * math.expm1(misfit):.0f} %"
