"""Plans a decay to a target: rough iterations on a coarse propagator, then refinement."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from bsk_reentry.guidance.aim import Aim, Landing, Trial
from bsk_reentry.guidance.nearest import closest_trials, refusal
from bsk_reentry.guidance.omar import initial_guess, one_swap_opportunities
from bsk_reentry.guidance.passes import Opportunity
from bsk_reentry.guidance.reach import coarse, fastest_decay, max_latitude_deg, too_long
from bsk_reentry.guidance.refine import Refiner
from bsk_reentry.guidance.reserve import Option, ReserveTargeting, shortlist
from bsk_reentry.guidance.scaling import Scaling
from bsk_reentry.support.errors import InputError, UnreachableTarget
from bsk_reentry.trajectory.blind_fall import blind_spread
from bsk_reentry.trajectory.nominal import NominalModel
from bsk_reentry.trajectory.plan import Plan, plan_from
from bsk_reentry.trajectory.propagator import Decay, Propagator
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import Target
from bsk_reentry.vehicle.vehicle import Vehicle

REACHED = 1e3  # a plan that ends within this many metres, or its tolerance, reaches its target

_ROUGH_ITERATIONS = 3
_MOST_OPPORTUNITIES = 6
_LATITUDE_SLACK_DEG = 0.05  # J2 moves the osculating inclination by about this much
_FLOORS = 10.0, 1e-6  # [m]: a first plan all but insists on its target, and then it does insist
_NEAR = 25e3  # [m]: a plan that can get no closer is still worth flying


def plan_decay(
    model: NominalModel,
    vehicle: Vehicle,
    targets: Sequence[Target],
    state: np.ndarray,
    start: float = 0.0,
    landing: Landing | None = None,
) -> Plan:
    """A plan from a GCRF `state` at time `start` to the first of `targets` that can be reached."""
    world = model.forecast(start, model.settings.gravity_degree)
    reasons = []
    for target in targets:
        propagator = Propagator(world, start, state, target.alt_km * 1e3)
        try:
            trial = _Search(Aim(propagator, target, landing), model, vehicle).run()
        except UnreachableTarget as reason:
            reasons.append(str(reason))
        else:
            return plan_from(trial.decay, model, target, vehicle, trial.point)

    def reaches(point: Target) -> bool:
        try:
            return _Search(Aim(propagator, point, landing), model, vehicle).run(0.0).decay.entered
        except (UnreachableTarget, InputError):
            return False

    raise refusal(reasons, propagator, vehicle, model.epoch, targets[0], reaches)


class _Search:
    """The search for one target."""

    def __init__(self, aim: Aim, model: NominalModel, vehicle: Vehicle) -> None:
        self._aim, self._vehicle = aim, vehicle
        self._settings, self._epoch = model.settings, model.epoch
        self._tolerance = model.settings.tolerance_km * 1e3
        self._reached = max(REACHED, self._tolerance)

    def run(self, near: float = _NEAR) -> Trial:
        """With a reserve, a plan that can only come `near` [m] serves as a last resort."""
        fastest = fastest_decay(self._aim.propagator, self._vehicle, self._epoch)
        with_reserve = bool(self._settings.reserve_s)
        spread = blind_spread(self._aim.propagator, self._vehicle, fastest) * with_reserve
        self._check_latitude(fastest)
        closest: Trial | None = None
        for trial in self._with_reserve(fastest, spread) if with_reserve else self._omars(fastest):
            # A vehicle that scatters widely loses nothing by a small part of that.
            if trial.miss <= max(self._reached, spread / 2):
                return trial
            if closest is None or trial.miss < closest.miss:
                closest = trial
        if closest and closest.miss <= near * with_reserve:
            return closest
        if closest and not closest.decay.entered:
            raise InputError(too_long(closest.decay, self._epoch, "on the way to the target"))
        nearest = f" The closest plan ends {closest.miss / 1e3:.0f} km away." if closest else ""
        raise UnreachableTarget(
            f"No schedule brings the entry over {self._aim.target}: the decay is too short, or the "
            f"range of Cb too narrow, to wait for the Earth to turn that far.{nearest} Start "
            "higher, or choose another longitude."
        )

    def _check_latitude(self, decay: Decay) -> None:
        limit, latitude = max_latitude_deg(self._aim.propagator, decay), self._aim.target.lat_deg
        if abs(latitude) > limit + _LATITUDE_SLACK_DEG:
            raise UnreachableTarget(
                f"target.lat_deg = {latitude:g} is beyond this orbit's reach (±{limit:.1f}°). "
                "Choose a lower latitude."
            )

    def _omars(self, decay: Decay) -> Iterator[Trial]:
        def opportunities(decay: Decay) -> list[Opportunity]:
            passes, rule = self._aim.passes(decay), self._settings.swap_rule
            return one_swap_opportunities(
                Scaling(decay), passes, self._vehicle, rule, _MOST_OPPORTUNITIES
            )

        guess = initial_guess(self._vehicle, self._aim.propagator.start, decay.end)
        decay = self._rough_decay(decay, guess, opportunities)
        refiner, scaling = Refiner(self._aim, self._vehicle, self._tolerance), Scaling(decay)
        return (refiner.refine(opportunity, scaling) for opportunity in opportunities(decay))

    def _with_reserve(self, decay: Decay, spread: float) -> Iterator[Trial]:
        choosers = [
            ReserveTargeting(self._aim, self._vehicle, self._settings.reserve_s, floor, shapes=True)
            for floor in (max(_FLOORS[0], spread / 30), _FLOORS[1])
        ]
        decay = self._rough_decay(decay, Schedule.of([self._vehicle.cb_mid]), choosers[0].options)
        for chooser in choosers:
            options = shortlist(chooser.options(decay), _MOST_OPPORTUNITIES // len(choosers))
            options[1:] = [option for option in options[1:] if option.miss < _NEAR + spread]
            yield from (trial for _, trial in chooser.trials(options, self._tolerance))
        # The scaling laws are rough over a few orbits, and a reserve is only a preference.
        yield from closest_trials(self._aim, self._vehicle, self._tolerance)

    def _rough_decay(
        self,
        decay: Decay,
        schedule: Schedule,
        choices: Callable[[Decay], Iterable[Opportunity | Option]],
    ) -> Decay:
        """Omar's iteration, up to where the scaling laws have no more to give."""
        rough = coarse(self._aim.propagator)
        for _ in range(_ROUGH_ITERATIONS):
            flown = rough.fly(schedule)
            decay = flown if flown.entered else decay
            best = next(iter(choices(decay)), None)
            if best is None or abs(best.time - decay.end) < 0.003 * (decay.end - rough.start):
                break
            schedule = best.schedule
        return decay
