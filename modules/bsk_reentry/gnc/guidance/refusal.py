"""Why a first plan cannot reach its target, and what can be held in its place."""

from dataclasses import replace

from bsk_reentry.gnc.guidance.nearest import LONG_DECAY, closest_iterates, with_part_of_its_range
from bsk_reentry.gnc.guidance.reach import Reach, max_latitude_deg, reach_of, too_long
from bsk_reentry.gnc.guidance.search import Candidate, Search
from bsk_reentry.gnc.tuning import TUNING
from bsk_reentry.physics.earth.clock import time_text
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.trajectory.shooting import MissFunction
from bsk_reentry.physics.trajectory.target import Target, describe_point, lowest_latitude_deg
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError, UnreachableTarget

_LATITUDE_SLACK_DEG = 0.05  # J2 moves the osculating inclination by about this much
_DISTINCT_KM = 20.0  # between two offers
_OFFER_TOLERANCE = 2e3  # [m]: a tenth of that


def check_latitude(search: Search, target: Target) -> str:
    """The reason, if no part of the target lies under the orbit; else ""."""
    limit = max_latitude_deg(search.propagator, search.fastest)
    if target.zone:
        lowest = lowest_latitude_deg(target.zone)
    else:
        lowest = abs(target.lat_deg) - target.room / 111e3
    if lowest <= limit + _LATITUDE_SLACK_DEG:
        return ""
    what = "target.zone" if target.zone else f"target.lat_deg = {target.lat_deg:g}"
    return f"{what} is beyond this orbit's reach (±{limit:.1f}°). Choose a lower latitude."


def why_not(search: Search, target: Target, closest: Candidate | None) -> str:
    """The reason that the `closest` schedule does not reach a target under the orbit."""
    onboard, epoch = search.onboard, search.onboard.model.epoch
    if closest and not closest.iterate.decay.entered:
        raise InputError(too_long(closest.iterate.decay, epoch, "on the way to the target"))
    limited = target if target.has_window else onboard.targets[0]
    if limited.has_window:
        timeless = replace(target, not_before=None, not_after=None)
        free = _searching(search, timeless, onboard.vehicle).best(timeless)
        if free and free.is_within_reach:
            return (
                f"No pass over {target} can be reached with {window_text(limited)}. The best one "
                f"at any time enters at {time_text(epoch, free.iterate.decay.end)}. Move or widen "
                "the window."
            )
    return (
        f"No schedule brings the entry over {target}: the decay is too short, or the range of Cb "
        "too narrow, to wait for the Earth to turn that far. Start higher, or choose another "
        "longitude."
    )


def refusal(search: Search, reasons: list[str]) -> UnreachableTarget:
    """The error for these `reasons`, with the nearest points that can be reached and held."""
    onboard, epoch = search.onboard, search.onboard.model.epoch
    target, reach = onboard.targets[0], reach_of(search.propagator, onboard.vehicle, epoch)
    is_long = search.fastest.end - search.start.time > LONG_DECAY
    narrowed = with_part_of_its_range(onboard.vehicle, TUNING.offered_range_share)
    offers = _at_the_highest_latitude(target, reach)
    if not (offers and (is_long or _reaches(search, offers[0], narrowed, onboard.vehicle))):
        offers = _beside_the_track(search, target)
    lines = [*reasons, str(reach)]
    if offers:
        lines.append(
            "The nearest points that can be held, with margin to spare for errors in the air:"
        )
    lines += [
        f"  ({point.lat_deg:g}°, {point.lon_deg:g}°), "
        f"{target.distance_km(point.position):.0f} km away"
        for point in offers
    ]
    return UnreachableTarget("\n".join(lines), nearest=offers)


def _at_the_highest_latitude(target: Target, reach: Reach) -> list[Target]:
    south, north = reach.latitude_range_deg
    inside = min(3 * _LATITUDE_SLACK_DEG, (north - south) / 2)
    lat = min(max(target.lat_deg, south + inside), north - inside)
    return [] if lat == target.lat_deg else [_moved(target, round(lat, 2), target.lon_deg)]


def _beside_the_track(search: Search, target: Target) -> list[Target]:
    """The ends of the closest schedules that need only part of the device's range."""
    offers: list[Target] = []
    propagator, vehicle = search.propagator, search.onboard.vehicle
    miss_function = MissFunction(propagator, replace(target, on_ground=False), None)
    for share in TUNING.offered_range_share, TUNING.offered_range_share / 2:
        narrowed = with_part_of_its_range(vehicle, share)
        for iterate in closest_iterates(
            miss_function, narrowed, _OFFER_TOLERANCE, search.onboard.window_for(target)
        ):
            decay = iterate.decay
            end = describe_point(
                dcm_at(propagator.world.orientation, decay.end) @ decay.final_state[:3]
            )
            point = _moved(target, round(end["lat_deg"], 3), round(end["lon_deg"], 3))
            is_new = all(offer.distance_km(point.position) > _DISTINCT_KM for offer in offers)
            if decay.entered and is_new and _reaches(search, point, vehicle):
                offers.append(point)
        if offers:
            break
    return sorted(offers, key=lambda point: target.distance_km(point.position))


def _reaches(search: Search, point: Target, *vehicles: Vehicle) -> bool:
    try:
        found = (_searching(search, point, vehicle).best(point) for vehicle in vehicles)
        return all(each and each.is_within_tolerance for each in found)
    except InputError:
        return False


def _searching(search: Search, target: Target, vehicle: Vehicle) -> Search:
    onboard = replace(search.onboard, targets=(target,), vehicle=vehicle)
    return Search(onboard, search.start, None, search.tolerance)


def _moved(target: Target, lat_deg: float, lon_deg: float) -> Target:
    """A point on the entry interface, with the target's times."""
    times = {"not_before": target.not_before, "not_after": target.not_after}
    return Target(lat_deg=lat_deg, lon_deg=lon_deg, alt_km=target.alt_km, **times)  # type: ignore[arg-type]


def window_text(target: Target) -> str:
    """The target's limits on the time of entry, as the user gave them."""
    limits = {"not_before": target.not_before, "not_after": target.not_after}
    return " and ".join(f"{key} = {t:%Y-%m-%d %H:%M:%S}" for key, t in limits.items() if t)
