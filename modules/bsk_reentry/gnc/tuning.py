"""The planner's tuned numbers, each with its unit and its reason."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bsk_reentry.physics.earth.constants import DAY


class CostTuning(NamedTuple):
    """The numbers in the cost of a plan, which compiled code reads. A cost is in ln(miss)."""

    hazard_at_bound: float = 0.3
    """The hazard rate of losing the pass with no margin, for each e-fold of the time left."""
    air_sigma: float = 0.1
    """[ln Cb] The margin that cuts that hazard e-fold: about the error of a forecast of the air."""
    shortfall_share: float = 0.05
    """A lost pass moves the entry by about this share of the time left."""
    approach_s: float = DAY / 2
    """[s] For this long before an uncontrolled phase, the stages lean towards high drag."""


@dataclass(frozen=True)
class PlannerTuning:
    """Everything that was chosen by flying, and that no setting changes."""

    cost: CostTuning = field(default_factory=CostTuning)
    stage_starts: tuple[float, ...] = (1.0, 0.85, 0.7, 0.55, 0.4, 0.27, 0.16, 0.08, 0.03)
    """Shares of the controlled decay that are left. Margin is needed sooner near the end."""
    long_decay_s: float = 2 * DAY
    """[s] A longer one is surveyed on the coarse propagator, and trimmed in its last third only."""

    # Keeping to a plan
    keep_margin: float = 0.1
    """[cost] A fresh plan on the same pass must beat the plan in force by this much."""
    stale_s: float = 5400.0
    """[s] A long schedule that now ends this far from its pass was made for other air."""
    switching_penalty: float = 2.0
    """[cost] For another pass than the one in force, whose time has been announced."""
    turning_penalty: float = 2.0
    """[cost] More, for the other direction: it has another footprint and uncontrolled phase."""
    outside_penalty: float = 6.0
    """[cost] For an entry that is sure to be outside the window, or outside the zone."""

    # The score, by which a plan is chosen. A flight that ends anywhere on its orbit scores about 1.
    lost_km: float = 1e4
    """[km] The median miss of such a flight. A miss counts as the root of its share of this."""
    alike_km: float = 0.3
    """[km] The last minutes add this much anyway, so smaller misses all count alike."""
    failure_score: float = 0.25
    """More, for a miss of over 100 km. It is what the miss itself adds at about 600 km."""
    other_pass_score: float = 0.1
    """For an entry on another pass than the one announced: as much as a miss of 100 km."""
    settled_score: float = 0.025
    """With so little to gain, about two flights in a hundred, no other plan is tried."""
    head_start_ratio: float = 1.01
    """Of scores. Less is the noise of the draws, for which the cheapest plan is not given up."""
    head_start: float = 0.005
    """Of score, besides that ratio: about one lost flight among the draws."""
    new_table_ratio: float = 1.07
    """Of scores: 15 % in the miss, which is about what a few dozen paired flights can show."""
    least_gain: float = 0.003
    """Of score, for which a last contact is worth a new plan: a miss of 0.9 km against 0.3."""
    least_pass_probability: float = 0.8
    """If no table is this likely to keep the pass, others are tried while some are in reach."""
    most_plans: int = 7
    """That are flown and scored for one choice."""
    most_shaped_plans: int = 4
    """The same if the last orbits are shaped: one each way, and two more of the better."""
    most_slow_plans: int = 3
    """The same for a safest entry with shaped orbits, or if the decay takes weeks."""
    slow_decay_s: float = 14 * DAY
    """[s] From this long on."""

    # The guess at that score, which orders the passes that are still to be solved
    miss_by_spread: float = 2.0
    """The sigma of the drawn misses over `uncontrolled_spread`, as for a sail and for arrays."""
    hoped_spread_per_day: float = 0.04
    """How much less ln(spread) may be for each day from a solved pass, as its local time moves."""
    hoped_days: float = 2.0
    """The days for which that hope grows."""
    stale_score_per_day: float = 0.01
    """For each day that a first plan must last with no later one: the air leaves its forecast."""

    # What counts as a hit
    least_floor_m: float = 200.0
    """[m] The last minutes add this much cross-range anyway, so less is worth no margin."""
    first_plan_hit_m: float = 1e3
    """[m] A first plan is to end this near, if any can."""
    safest_hit_m: float = 10e3
    """[m] The same for a safest entry, which is picked on a coarser map and aimed at its end."""
    first_plan_max_miss_m: float = 25e3
    """[m] A first plan that can get no nearer than this is still worth flying."""
    greatest_max_miss_m: float = 1e6
    """[m] However widely a vehicle scatters, a plan that misses by more has lost its target."""
    blind_drift_share: float = 0.04
    """Of the time between contacts: how far the entry strays after the last blind uplink."""
    last_resort_range_share: float = 0.9
    """Of the range of ln Cb, for a plan with one swap. At a bound, no lost energy is won back."""
    offered_range_share: float = 0.5
    """Of the range of ln Cb. A target that is offered needs no more, and so can be held."""

    # When to plan again
    last_replan_s: float = 8000.0
    """[s] With less control left, the time of entry can no longer be moved to any purpose."""
    replan_wait_share: float = 1 / 12
    """Of the time left: the least between two plans, so that the filter has news for the second."""
    urgent_replan_wait_s: float = DAY / 4
    """[s] Its cap when off the plan or out of reach: the time in which the air's error changes."""
    scant_margin_share: float = 0.4
    """Of the margin at mid-range, in ln Cb. A command with less calls for a new plan."""
    off_plan_share: float = 0.15
    """Of the same. A command this near to the plan's Cb does not, as the plan foresaw it."""
    on_time_s: float = 5.0
    """[s] A table's law keeps within this of its reference, for as long as it has margin."""

    # The uncontrolled phase
    approach_drag_share: float = 0.68
    """Of full drag, in the last orbits under control. The faster they sink, the later they dip."""
    brief_fall_s: float = 100.0
    """[s] A fall this short keeps half of its margin, since the air can still be foreseen."""
    fall_air_sigma: float = 0.06
    """[ln drag] The error of the mean drag over a brief fall."""
    fall_air_wander: float = 7e-7
    """[1/s] What each second of a longer fall adds to the variance of that error."""
    pumping_orbits: int = 5
    """Of modulated Cb before control ends. Drag soon rounds off what earlier ones would shape."""
    pumping_depth_share: float = 0.8
    """Of the room that the device has, so that some is left for corrections."""
    pumping_pause_orbits: float = 0.2
    """The last part has no modulation, so that the last correction has its margin both ways."""


TUNING = PlannerTuning()
