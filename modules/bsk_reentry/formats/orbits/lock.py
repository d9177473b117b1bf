"""The rows that a receiver wrote while it had no lock, which are no fixes at all.

Receivers disagree on their codes: 0 mostly means no fix, but it is NovAtel's code for a good one.
So the usual meaning of a status is checked against how well its rows follow an orbit.
"""

import re
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from bsk_reentry.formats.orbits.settle import GOOD_FIT
from bsk_reentry.formats.records import Record
from bsk_reentry.physics.earth.constants import DAY

Misfit = Callable[[np.ndarray], float]
"""How badly the rows of a mask follow an orbit, as a share of the way flown. NaN if unknown."""

_OF = r"(GPS|GNSS|NAV|PVT|RX|RECEIVER|P|POS|POSITION|SOL|SOLUTION)"
_STATUS = re.compile(
    rf"{_OF}*(IS|HAS)?(FIX|LOCK|LOCKED|VALID)(MODE|TYPE|QUALITY|STATUS|STATE|OK|VALID|FIX|FLAG)?"
    rf"|{_OF}*(STATUS|STAT|VALIDITY|QUALITY)|{_OF}+(MODE|TYPE|STATE)"
)
_SATELLITES = re.compile(
    r"(GPS|GNSS)?((N|NUM|NUMBEROF)(SV|SAT|SATELLITE)S?|SVS|SATS|SATELLITES|(SV|SAT)(?=.))"
    r"(USED|INFIX|INSOLUTION|COUNT|TRACKED)?"
)
_NO_LOCK = re.compile(
    r"-1|F|FALSE|N|NO|V|VOID|NONE|BAD|INVALID|OFF|LOST|UNLOCKED|SEARCHING|ACQUIRING|2D(FIX)?|"
    r"(FIX)?NO(FIX|LOCK|SOLUTION|CONVERGENCE)|NOTVALID|INSUFFICIENTOBS|COLDSTART|PROPAGATED"
)
_ZERO, _TOO_FEW = "0", "under 4"
_MOST_CODES = 16  # a column with more values than this counts something, and is no status
_MOST_FLAG_VALUES, _MOST_FLAGS, _ROWS_SAMPLED = 4, 20, 1000  # of columns with unknown names
_LONGEST_HOLD = 30 * DAY  # from one row to the next. Beyond it, it is the date that is wrong
_WORSE = 10.0  # rows of one status that miss an orbit this many times more than another's are junk
_AS_GOOD = 3.0  # and rows within this factor are as good
_HARMLESS = 2e-4  # a misfit of some 100 m in the usual arc of four minutes


def status_keys(keys: Iterable[str]) -> list[str]:
    """The columns that tell whether the receiver had a lock."""
    return [key for key in keys if _STATUS.fullmatch(_plain(key)) or _is_count(key)]


def flag_keys(rows: list[Record], keys: Iterable[str]) -> list[str]:
    """Those of some columns that have only a few values, as a status under any name has."""
    some = rows[:: len(rows) // _ROWS_SAMPLED + 1]
    flags = (key for key in keys if 1 < len({row.get(key) for row in some}) <= _MOST_FLAG_VALUES)
    return list(islice(flags, _MOST_FLAGS))


def says_no_lock(row: Record, keys: list[str]) -> bool:
    """Whether a status of the row, in its usual meaning, is that there was no lock."""
    return any(_usually_bad(_code(row, key)) for key in keys)


def held(seconds: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Which rows repeat the position of an earlier time, as a frozen receiver's do."""
    order = np.argsort(seconds, kind="stable")
    moved = np.append(True, (np.diff(positions[order], axis=0) != 0).any(axis=1))
    moved[1:] |= np.diff(seconds[order]) > _LONGEST_HOLD
    since = np.maximum.accumulate(np.where(moved, np.arange(len(order)), 0))
    mask = np.zeros(len(order), bool)
    mask[order] = seconds[order] > seconds[order][since]
    return mask


def unlocked(
    rows: list[Record], key: str, among: np.ndarray, misfit: Misfit
) -> tuple[np.ndarray, str]:
    """Those `among` the rows that the column `key` shows to have no lock, and what it says.

    Under an unknown name no value has a usual meaning, so only the rows' motion counts.
    """
    codes = np.array([_code(row, key) for row in rows])
    groups = {code: among & (codes == code) for code in np.unique(codes[among])[: _MOST_CODES + 1]}
    if len(groups) > _MOST_CODES:
        return np.zeros_like(among), ""
    bad = {code for code in groups if status_keys([key]) and _usually_bad(code)}
    for code in bad & {_ZERO, _TOO_FEW}:
        if _is_the_good_code(groups[code], among & ~np.isin(codes, list(bad)), misfit):
            bad.remove(code)
    if len(groups) > len(bad) + 1:
        misfits = {code: misfit(groups[code]) for code in groups.keys() - bad}
        best = min((m for m in misfits.values() if not np.isnan(m)), default=np.inf)
        bad |= {code for code, m in misfits.items() if m > max(_WORSE * best, _HARMLESS)}
    said = " or ".join(code[:20] or "blank" for code in sorted(bad))
    return among & np.isin(codes, list(bad)), f"{key.lower()[:40]} is {said}"


def at_rest(velocities: np.ndarray, among: np.ndarray, misfit: Misfit) -> np.ndarray:
    """Those `among` the rows with a velocity of zero, unless their positions prove to be sound.

    A log in which no row moves has simply left the velocity out.
    """
    still = among & ~velocities.any(axis=1)
    moving = among & ~still & np.isfinite(velocities[:, 0])
    if not (still.any() and moving.any()) or misfit(still) <= _AS_GOOD * misfit(moving):
        return np.zeros_like(among)
    return still


def _is_the_good_code(zeros: np.ndarray, others: np.ndarray, misfit: Misfit) -> bool:
    """Whether it is the rows of code 0 that follow an orbit, and not the others."""
    own = misfit(zeros)
    if not others.any():
        return not own > GOOD_FIT
    theirs = misfit(others)
    if np.isnan(theirs):
        return bool(own <= GOOD_FIT and zeros.sum() > others.sum())
    if np.isnan(own):
        return bool(np.isinf(theirs))
    return own <= GOOD_FIT and theirs > max(_WORSE * own, _HARMLESS)


def _usually_bad(code: str) -> bool:
    return code in (_ZERO, _TOO_FEW) or bool(_NO_LOCK.fullmatch(_plain(code) or code))


def _code(row: Record, key: str) -> str:
    text = row.get(key).upper()
    if not (whole := re.fullmatch(r"(-?\d{1,9})([.,]0*)?", text)):
        return text
    if _is_count(key):
        return _TOO_FEW if int(whole[1]) < 4 else "4 or more"
    return str(int(whole[1]))


def _is_count(key: str) -> bool:
    return bool(_SATELLITES.fullmatch(_plain(key)))


def _plain(text: str) -> str:
    return re.sub(r"[^A-Z0-9-]", "", text[:80])
