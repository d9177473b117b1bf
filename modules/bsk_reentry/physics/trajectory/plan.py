"""The guidance trajectory."""

import io
import json
import math
import zipfile
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at, orientation_from
from bsk_reentry.physics.trajectory.control_end import control_end, stops_early
from bsk_reentry.physics.trajectory.interpolation import interpolate_state, step_holding
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import (
    ANGLE,
    COLUMNS,
    DENSITY,
    MEAN_MOTION,
    PROGRESS,
    RHO_V2,
    STATE,
    TIME,
    Decay,
)
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_bounds, cb_over
from bsk_reentry.physics.trajectory.target import (
    Target,
    describe_point,
    describe_target,
    target_from,
)
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.errors import InputError

FORMAT = 4  # from 2 on, each only adds keys to the target and the vehicle
_ARRAYS = ("times", "states", "density", "pressure")


class Reference(NamedTuple):
    """What the model of relative motion needs at each of a plan's nodes."""

    impulse: np.ndarray  # integral of ρ v² from the start
    mean_motion: np.ndarray
    cos_inclination: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A Cb schedule and the decay that it gives in the nominal world.

    Cb is `schedule.values[k]` until `schedule.swaps[k]`, or `schedule.at(t)`. It is for a `vehicle`
    and a `target`. Its nodes have `times` [s from `epoch`] and GCRF `states`.

    `density` and `pressure` (ρ v², the drag acceleration per unit Cb) are means over the step that
    ends at each node.
    """

    epoch: datetime
    ut1_minus_utc_s: float
    target: Target
    vehicle: Vehicle
    schedule: Schedule
    times: np.ndarray
    states: np.ndarray
    density: np.ndarray
    pressure: np.ndarray
    landing: np.ndarray | None = None  # Earth-fixed [m], if the target is on the ground
    own_earth: Orientation | None = None  # a user's simulation's, if it has one; not saved

    @cached_property
    def start(self) -> float:
        return float(self.times[0])

    @cached_property
    def end(self) -> float:
        """The time of entry."""
        return float(self.times[-1])

    @property
    def entry(self) -> np.ndarray:
        """The Earth-fixed position [m] at which the plan ends."""
        return np.asarray(dcm_at(self._orientation, self.end) @ self.states[-1, :3])

    @property
    def guidance_error_km(self) -> float:
        """From the plan's end, or from where it lands, to its target."""
        end = self.landing if self.target.on_ground and self.landing is not None else self.entry
        return self.target.distance_km(end)

    @cached_property
    def control_end(self) -> float:
        """When the device is expected to stop working, or else the time of entry."""
        if not stops_early(self.vehicle, self.target.alt_km * 1e3):
            return self.end
        return control_end(self.vehicle, self._orientation, self.times, self.states)

    @cached_property
    def held_schedule(self) -> Schedule:
        """The Cb of the planned trajectory: the commands, within the range at each height."""
        if not self.vehicle.cb_by_height:
            return self.schedule
        held = self._step_means.clip(*self._step_bounds)
        changes = np.flatnonzero(abs(np.diff(np.log(held))) > 1e-9) + 1
        return Schedule(self.times[changes], held[[0, *changes]])

    def mean_cb(self, start: float, end: float) -> float:
        """That of the planned trajectory, over a span."""
        return float(cb_over(self._held_lists, start, end)[0])

    @cached_property
    def _held_lists(self) -> Any:
        """Python reads a list several times as fast as an array."""
        return [each.tolist() for each in self.held_schedule]

    def held_offsets(self, offsets: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Offsets from `held_schedule` between these `times`, within the range at each height.

        A vehicle whose range does not depend on the height keeps them as they are.
        """
        if not self.vehicle.cb_by_height:
            return offsets
        steps = np.diff(times)
        least, most = (np.diff(np.interp(times, self.times, each)) / steps for each in self._room)
        return np.asarray(offsets.clip(least, most))

    @cached_property
    def _room(self) -> np.ndarray:
        """Two rows: the integrals over time of the least and the most offset that can be held."""
        bounds = self._step_bounds
        room = (bounds - self._step_means.clip(*bounds)) * np.diff(self.times)
        return np.pad(room.cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def _step_means(self) -> np.ndarray:
        """The mean command over each step."""
        return np.diff(_integral(self.schedule, self.times)) / np.diff(self.times)

    @cached_property
    def _step_bounds(self) -> np.ndarray:
        """Two rows: the least and the most Cb over each step. A tumble's is not bound by them."""
        bounds = cb_bounds(self.vehicle, self._orientation, self.times, self.states)[:, :-1]
        return np.where(self.times[1:] <= self.control_end, bounds, self._step_means)

    @property
    def control_margin(self) -> float:
        """The factor by which drag can be both raised and lowered, while the plan steers."""
        swaps, values = self.schedule
        # The paper's schedules have one swap, and no value of their own for an uncontrolled phase.
        steering = -1 if len(swaps) > 1 and self.control_end < self.end else None
        return min(self.vehicle.margin(float(cb)) for cb in values[:steering])

    def state_at(self, t: float) -> np.ndarray:
        """The state at time `t`; outside the plan, that of its nearer end."""
        return interpolate_state(self.times, self.states, min(max(t, self.start), self.end))

    def densities_at(self, times: np.ndarray) -> np.ndarray:
        """The nominal density, log-linear between the middles of the steps."""
        middles, logs = (self.times[:-1] + self.times[1:]) / 2, np.log(self.density[1:])
        if len(middles) == 1:
            return np.full(len(times), self.density[1])
        times = np.clip(times, self.start, self.end)
        k = (np.searchsorted(middles, times) - 1).clip(0, len(middles) - 2)
        share = (times - middles[k]) / (middles[k + 1] - middles[k])
        return np.asarray(np.exp(logs[k] + share * (logs[k + 1] - logs[k])))

    def ground_track(self) -> np.ndarray:
        """Latitude [deg], longitude [deg] and height [km] at each node."""
        return ground_track(self._orientation, self.times, self.states)

    def save(self, path: Path | str) -> None:
        """Write the plan as a NumPy `.npz` archive."""
        header = {
            "format": FORMAT,
            "epoch_utc": self.epoch.isoformat(),
            "ut1_minus_utc_s": self.ut1_minus_utc_s,
            "target": describe_target(self.target),
            "vehicle": asdict(self.vehicle),
            "cb_m2_kg": self.schedule.values.tolist(),
            "swap_s": self.schedule.swaps.tolist(),
            "landing_m": None if self.landing is None else self.landing.tolist(),
        }
        archive = io.BytesIO()
        np.savez(archive, header=json.dumps(header), **{n: getattr(self, n) for n in _ARRAYS})
        write_atomically(Path(path), archive.getvalue())

    @classmethod
    def load(cls, path: Path | str) -> "Plan":
        """Read a plan that `save` wrote."""
        try:
            with zipfile.ZipFile(path), np.load(path, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                if header["format"] not in range(1, FORMAT + 1):
                    raise ValueError(
                        f"its format is {header['format']}; this release reads up to {FORMAT}"
                    )
                landing = header.get("landing_m")
                arrays: dict[str, Any] = {
                    name: np.ascontiguousarray(archive[name], float) for name in _ARRAYS
                }
                return cls(
                    epoch=datetime.fromisoformat(header["epoch_utc"]),
                    ut1_minus_utc_s=float(header["ut1_minus_utc_s"]),
                    target=target_from(header["target"]),
                    vehicle=Vehicle(**header["vehicle"]),
                    schedule=Schedule.of(header["cb_m2_kg"], header["swap_s"]),
                    landing=None if landing is None else np.array(landing, float).reshape(3),
                    **arrays,
                )
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} cannot be read as a plan: {error}.") from error

    def __post_init__(self) -> None:
        # Compiled code indexes these arrays unchecked.
        count, swaps, values = len(self.times), *self.schedule
        shapes = [getattr(self, name).shape for name in _ARRAYS]
        if count < 2 or shapes != [(count,), (count, 6), (count,), (count,)]:
            raise InputError("a plan needs two or more times, with a state and densities at each")
        if len(values) != len(swaps) + 1 or not np.all(np.diff(self.times) > 0):
            raise InputError("a plan needs rising times, and one more Cb than it has swaps")
        if not all(np.isfinite(a).all() for a in (self.states, self.pressure, swaps, values)):
            raise InputError("a plan holds only finite numbers")

    @property
    def _orientation(self) -> Orientation:
        return self.own_earth or orientation_from(self.epoch, self.ut1_minus_utc_s)

    @cached_property
    def _reference(self) -> Reference:
        position, velocity = self.states[:, :3], self.states[:, 3:]
        inverse_axis = 2 / np.linalg.norm(position, axis=1) - np.sum(velocity**2, axis=1) / MU
        momentum = np.cross(position, velocity)
        return Reference(
            np.concatenate([[0.0], np.cumsum(self.pressure[1:] * np.diff(self.times))]),
            np.sqrt(MU * inverse_axis**3),
            momentum @ self._orientation.axes[0, 2] / np.linalg.norm(momentum, axis=1),
        )


def _integral(schedule: Schedule, times: np.ndarray) -> np.ndarray:
    """Of Cb over time, from the first of some rising `times` to each."""
    edges = np.concatenate([times[:1], schedule.swaps.clip(times[0], times[-1]), times[-1:]])
    return np.asarray(np.interp(times, edges, np.cumsum([0, *(schedule.values * np.diff(edges))])))


def reference_of(plan: Plan) -> Reference:
    """The plan in the form that compiled code takes, worked out once."""
    return plan._reference


def decay_of(plan: Plan) -> Decay:
    """The plan as a flown decay."""
    times, position = plan.times, plan.states[:, :3]
    turns = np.arctan2(
        np.linalg.norm(np.cross(position[:-1], position[1:]), axis=1),
        np.sum(position[:-1] * position[1:], axis=1),
    )
    track = np.empty((len(times), COLUMNS))
    track[:, TIME], track[:, STATE], track[:, ANGLE] = times, plan.states, np.cumsum([0, *turns])
    track[:, PROGRESS] = _integral(plan.held_schedule, times)
    track[:, DENSITY], track[:, RHO_V2] = plan.density, plan.pressure
    track[:, MEAN_MOTION] = reference_of(plan).mean_motion
    return Decay(plan.schedule, track, True)


def aimed_at_its_end(plan: Plan, name: str) -> Plan:
    """The same plan, with the point where it enters for its target."""
    end = describe_point(plan.entry)
    lat, lon, alt = end["lat_deg"], end["lon_deg"], plan.target.alt_km
    target = Target(name=name, lat_deg=lat, lon_deg=lon, alt_km=alt, on_ground=False)
    return replace(plan, target=target)


def counted_from(plan: Plan, epoch: datetime) -> Plan:
    """The same plan, with its times counted from another epoch."""
    if plan.epoch == epoch:
        return plan
    shift, (swaps, values) = seconds_between(plan.epoch, epoch), plan.schedule
    moved = Schedule(swaps - shift, values)
    return replace(plan, epoch=epoch, times=plan.times - shift, schedule=moved)


def plan_from(
    decay: Decay,
    model: NominalModel,
    target: Target,
    vehicle: Vehicle,
    point: np.ndarray | None = None,
) -> Plan:
    """The plan that follows a flown decay, which ends or lands at an Earth-fixed `point`."""
    track = decay.track.copy()
    if decay.tumbles_at < decay.end:  # which ends a step, perhaps just after it began
        track = track[
            np.append(True, np.diff(track[:, TIME]) > 0.5) | (track[:, TIME] != decay.tumbles_at)
        ]
    track[0, [DENSITY, RHO_V2]] = track[1, [DENSITY, RHO_V2]]
    if len(track) > 2 and track[-1, TIME] - track[-2, TIME] < 0.5:  # too close to interpolate
        track[-1, [DENSITY, RHO_V2]] = track[-2, [DENSITY, RHO_V2]]
        track = np.delete(track, -2, axis=0)
    swaps, values = decay.schedule
    if decay.tumbles_at < decay.end:
        # A vehicle that turns is commanded to its tumbling Cb, so no slew may still be under way.
        slew = vehicle.stroke_time_s if vehicle.airframe else 0.0
        steered = int(np.searchsorted(swaps, decay.tumbles_at - slew))
        swaps = np.append(swaps[:steered], decay.tumbles_at)
        values = np.append(values[: steered + 1], vehicle.cb_tumbling_m2_kg)
    return Plan(
        epoch=model.epoch,
        ut1_minus_utc_s=model.ut1_minus_utc_s,
        target=target,
        vehicle=vehicle,
        schedule=Schedule(swaps, values),
        times=track[:, TIME].copy(),
        states=track[:, STATE].copy(),
        density=track[:, DENSITY].copy(),
        pressure=track[:, RHO_V2].copy(),
        landing=point if target.on_ground else None,
        own_earth=model.surroundings.orientation,
    )


@jitable
def interpolate_density(times: np.ndarray, density: np.ndarray, t: float) -> float:
    """The density at `t`, log-linear between the middles of the steps."""
    k = step_holding(times, t)
    if len(times) == 2:
        return float(density[1])
    k = min(max(k - 1 if 2 * t < times[k] + times[k + 1] else k, 0), len(times) - 3)
    share = (2 * t - times[k] - times[k + 1]) / (times[k + 2] - times[k])
    return float(density[k + 1] * math.pow(density[k + 2] / density[k + 1], share))


@compiled
def sample(
    times: np.ndarray,
    states: np.ndarray,
    density: np.ndarray,
    swaps: np.ndarray,
    values: np.ndarray,
    t: float,
) -> tuple[np.ndarray, float, float]:
    """A plan's state, density and Cb at `t`; outside the plan, those of its nearer end."""
    t = min(max(t, times[0]), times[-1])
    cb = cb_over(Schedule(swaps, values), t, t)[0]
    return interpolate_state(times, states, t), interpolate_density(times, density, t), cb
