"""The law's tuned numbers. They travel in the table, so the flight code holds none of them."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Set on the reduced-order Monte Carlo, and checked on flights in Basilisk."""

    drag_sigma: float = 0.15
    """Of ln(true drag / the table's) when a table is taken up: a density model's usual error."""
    drag_walk_per_s: float = 3e-6
    """The variance that the lasting part of it gains in a second: a sigma of 0.1 in an hour."""
    drag_walk_per_scale_height: float = 0.012
    """And in each scale height of descent, since a model's error changes with height."""
    gust_sigma: float = 0.11
    """Of the part that fades: turbulence, and the model's error from place to place."""
    gust_time_s: float = 400.0
    """In which it fades. That is a few thousand kilometres of flight."""
    force_noise_m2_s3: float = 2e-7
    """The spectral density of the gravity that the plan's field leaves out."""
    gate: float = 50.0
    """A fix is rejected if the squares of its four normalised innovations add up to more."""
    response_share: float = 0.06
    """Errors are removed over this share of the time left, which spares the device early on."""
    slowest_response_s: float = 14400.0
    """The cap on that time. With a slower one, a storm would carry the flight off its table."""
    fastest_response_s: float = 700.0
    """Its floor. A faster one chases gusts, and makes the orbit eccentric."""
    braking_share: float = 0.3
    """Lateness is made up no faster than this share of the drag in hand could undo in time."""
    deadband: float = 0.03
    """Until the terminal phase, no move is made that is smaller than this share of Cb."""
    terminal_s: float = 5400.0
    """For this much of control, one orbit, the law nulls the downrange miss and lets time go."""
    window_share: float = 0.3
    """It does so in this share of the time left, and so has its margin back for the rest."""
    shortest_window_s: float = 140.0
    """A shorter window has too little effect, so from then on it uses all the time left."""
    worth_m: float = 100.0
    """The miss for which it is worth doubling Cb. This calms the last seconds."""
    switch_band: float = 0.4
    """A stepped device switches when feedback asks for this share of a step."""
    final_switch_band: float = 0.04
    """The same in the last orbits, which long pulses would make eccentric."""
    dithered_strokes: float = 8.0
    """For this many stroke times before the end, a pulse is too slow and the device dithers."""
    late_limit_s: float = 1500.0
    """Later or earlier than this, the flight is off its table. Half an orbit would be ambiguous."""
    height_limit: float = 2.0
    """So it is if this many scale heights above or below it: no device makes up a factor of 7."""
