"""What goes wrong in a rehearsal. Only the simulated world knows of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from bsk_reentry.physics.earth.clock import iso_text, time_text
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_settings, setting

SURGE_FACTOR = 4.0
"""On the density: that of a great storm, and more than most devices can make up."""

EFFECTS = {
    "safe-mode": "the device goes to its least drag",
    "stuck": "the device stays where it is",
    "no-fixes": "the receiver gives no fixes",
    "reboot": "the flight computer is off, and then starts with no estimate",
    "lost-uplink": "what the ground sends does not arrive",
    "missed-contact": "the ground does not reach the spacecraft",
    "drag-surge": f"the air is {SURGE_FACTOR:g} times as dense",
}
_ROUNDING_S = 1e-3  # of a simulation's times, so that a fault can begin at a contact


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One kind of trouble, from `start` for so many `hours`."""

    kind: str = setting(doc="What goes wrong.", among=tuple(EFFECTS))
    start: datetime
    hours: float = setting(0.0, doc="How long it lasts. A reboot may take none.", within=(0, 1e6))

    def __post_init__(self) -> None:
        check_settings(self, "fault")
        if not isinstance(self.start, datetime) or self.start.tzinfo is None:
            raise InputError(f"fault.start = {self.start!r} is not a datetime with a time zone.")
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        if not self.hours and self.kind != "reboot":
            raise InputError(
                f"fault.hours must be above 0 for {self.kind}. Say how long it lasts: for one that "
                "never ends, any time beyond the entry."
            )

    def span(self, epoch: datetime) -> tuple[float, float]:
        """When it begins and ends [s from the `epoch`]."""
        first = seconds_between(epoch, self.start)
        return first, first + self.hours * 3600

    def is_over_by(self, time: datetime) -> bool:
        first, last = self.span(time)
        return first < 0 and last <= 0

    def summary(self) -> dict[str, Any]:
        return {"kind": self.kind, "start_utc": iso_text(self.start), "hours": self.hours}

    def __str__(self) -> str:
        lasting = f" for {self.hours:g} h" if self.hours else ""
        return f"{self.kind} from {time_text(self.start, 0)}{lasting}"


class Spans:
    """The times [s from the `epoch`] at which a fault of one of these `kinds` acts."""

    def __init__(self, faults: Iterable[Fault], epoch: datetime, *kinds: str) -> None:
        self.spans = sorted(fault.span(epoch) for fault in faults if fault.kind in kinds)

    def __contains__(self, t: Any) -> bool:
        return any(first <= t + _ROUNDING_S < last for first, last in self.spans)

    def __bool__(self) -> bool:
        return bool(self.spans)
