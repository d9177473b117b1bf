"""How terminal guidance divides the time left. The flight and the expected miss both follow this.

First comes a window, over which the Cb is solved for. Then comes a reserve that follows the plan
and, for a device that stops early, the move to its final Cb.
"""

from typing import NamedTuple

from bsk_reentry.control.settings import ControlSettings
from bsk_reentry.support.compiled import leaf
from bsk_reentry.vehicle.vehicle import Vehicle

SHORTEST_RESERVE = 200.0
"""A move with fewer seconds left than this has too little effect to be kept in reserve."""
PULSE_SHARE, LONGEST_PULSE = 0.2, 36000.0
"""The window in which a stepped device makes one switch: of the time left, and at most [s]."""
DITHERED_STROKES = 3.0
"""For this many stroke times before the end, a pulse would be too slow and is not used."""


class TerminalRules(NamedTuple):
    """What the division depends on. Times are in seconds."""

    stepped: bool  # whether the device's switches are timed
    stroke_time: float
    step: float  # between fixes
    reserve_share: float
    final_move: float  # that the move to the final Cb takes, or -1 if control lasts to the end


def terminal_rules(
    settings: ControlSettings, vehicle: Vehicle, stepped: bool, final_move: float = -1.0
) -> TerminalRules:
    times = vehicle.stroke_time_s, settings.terminal_step_s, settings.terminal_reserve_share
    return TerminalRules(stepped, *times, final_move)


@leaf
def is_pulsed(rules: TerminalRules, left: float) -> bool:
    """Whether to time one switch, with this much of control `left`.

    Near the end a slow device is instead held between two stops, by turning it back at every step.
    """
    slow = rules.stroke_time > 2 * rules.step
    return rules.stepped and not (slow and left < DITHERED_STROKES * rules.stroke_time)


@leaf
def steering_time(rules: TerminalRules, left: float) -> float:
    """Of the control `left`, the time before the final move; 0 once that is the window itself."""
    if rules.final_move < 0:
        return left
    before = left - rules.final_move - rules.step
    return before if before >= 2 * rules.step else 0.0


@leaf
def window_length(rules: TerminalRules, left: float) -> float:
    """The length of a window that opens with this much of control `left`."""
    steering = steering_time(rules, left)
    window = (1 - rules.reserve_share) * steering
    if is_pulsed(rules, left):
        window = min(PULSE_SHARE * steering, LONGEST_PULSE)
    return window if has_reserve(rules, steering - window) else steering


@leaf
def has_reserve(rules: TerminalRules, span: float) -> bool:
    """Whether a `span` between the window and the end of steering is worth keeping."""
    return span >= max(SHORTEST_RESERVE, rules.stroke_time)
