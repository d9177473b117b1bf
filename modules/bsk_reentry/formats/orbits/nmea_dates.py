"""The dates of NMEA sentences. Most give only a time of day, and any date may have rolled over."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from bsk_reentry.formats.orbits.log_times import ERA_WEEKS, is_near, may_have_rolled_over, rollovers
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.errors import InputError

_OUT_OF_ORDER_S = 60.0  # a receiver may print a sentence so much later than one that is newer
_LONGEST_STEP_S = DAY / 2  # a longer one could as well be a step back
_WRITTEN_DATE = re.compile(r"(?<![\d.])((?:19|20)\d\d)([-_/]?)([01]\d)\2([0-3]\d)")


def unix_times(seconds: Sequence[float], midnights: dict[int, float]) -> np.ndarray:
    """The Unix time of each sentence, or NaN where the log does not show its day.

    Args:
        seconds: Each sentence's time of day, in the order of the log.
        midnights: By its index, the Unix time at which each dated sentence's day began.
    """
    short_way = (np.diff(seconds) + DAY / 2) % DAY - DAY / 2
    sign = -1 if np.sign(short_way).sum() < 0 else 1  # the newest may come first
    steps = (sign * short_way + _OUT_OF_ORDER_S) % DAY - _OUT_OF_ORDER_S
    clock = seconds[0] + sign * np.append(0, np.cumsum(steps))
    days = DAY * np.round((clock - seconds) / DAY)  # from the first sentence's midnight to each's
    # When that first midnight was, according to the date that holds for each sentence.
    origins = np.full(len(seconds), math.nan)
    said = {k: midnight - days[k] for k, midnight in midnights.items()}
    for before, after in pairwise([None, *said, None]):
        first, last = before or 0, len(seconds) - 1 if after is None else after
        between = steps[first:last]
        if before is None or after is None:
            breaks = between > _LONGEST_STEP_S
        elif said[before] != said[after]:  # whole days are missing, in one of the longest steps
            breaks = abs(between) >= abs(between).max() / 2
        else:
            origins[first : last + 1] = said[before]
            continue
        cuts = first + 1 + np.flatnonzero(breaks)
        if before is not None:
            origins[first : min(cuts, default=last + 1)] = said[before]
        if after is not None:
            origins[max(cuts, default=first) : last + 1] = said[after]
    return np.asarray(origins + days + seconds)


def without_rollover(
    dates: dict[int, datetime], other_texts: Iterable[str]
) -> tuple[dict[int, datetime], list[str]]:
    """The sentences' dates with any missing weeks added, and a note if there were some.

    Dates that are old enough to have rolled over are refused, unless a later sentence or a date
    in `other_texts`, such as the file's name or a logger's time stamps, settles it.
    """
    usual = sorted(dates.values())[len(dates) // 2]
    if not may_have_rolled_over(usual):
        return dates, []
    written, era = _dates_in(other_texts), timedelta(weeks=ERA_WEEKS)
    later = [when for when in (*written, *dates.values()) if rollovers(usual, when) > 0]
    if later:
        weeks = ERA_WEEKS * rollovers(usual, later[0])
        note = (
            f"the sentences are dated {usual.year}, and the file also has the date "
            f"{later[0]:%Y-%m-%d}. The receiver's GPS week has rolled over, so {weeks:,} weeks "
            "are added."
        )
        return {k: when + era * round((later[0] - when) / era) for k, when in dates.items()}, [note]
    if any(is_near(usual, when) for when in written):
        return dates, []
    raise InputError(
        f"the sentences are dated {usual:%Y-%m-%d}, which may be 1,024 weeks short: a receiver "
        f"whose GPS week has rolled over writes that for {usual + era:%Y-%m-%d}. Put the true "
        "date, as YYYY-MM-DD, in the file's name or on a line of its own."
    )


def _dates_in(texts: Iterable[str]) -> list[datetime]:
    found = []
    for year, _, month, day in sorted({m for text in texts for m in _WRITTEN_DATE.findall(text)}):
        with suppress(ValueError):
            found.append(datetime(int(year), int(month), int(day), tzinfo=UTC))
    return found
