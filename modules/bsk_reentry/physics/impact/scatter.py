"""The fall's own scatter: air, wind, the height of break-up and each body's drag."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bsk_reentry.physics.earth.geodesy import height_of
from bsk_reentry.physics.earth.gravity import gravity_field
from bsk_reentry.physics.impact.debris import Entry, Group, Impact, groups_of, landings
from bsk_reentry.physics.impact.fall import Body, DescentAtmosphere, draw_aloft
from bsk_reentry.physics.impact.settings import Descent
from bsk_reentry.physics.impact.track import Track

FLOWN_FALLS = 96
_DRAG_STEP = 0.2  # in ln Cb, either way, for the slope
_MOST_PIECES = 32  # that are drawn one by one


@dataclass(frozen=True, eq=False)
class Scatter:
    """Where each kind of fragment lands, in kilometres along the track and to its left."""

    groups: list[Group]
    counts: np.ndarray
    nominal: np.ndarray  # [kind, axis]
    shared: np.ndarray  # [fall, group, axis]: offsets that all of a group's pieces have in common
    own: np.ndarray  # [group]: the sigma along the track of each piece's own offset

    @classmethod
    def of(
        cls,
        atmosphere: DescentAtmosphere,
        entry: Entry,
        descent: Descent,
        impacts: Sequence[Impact],
        track: Track,
        cb_sigma: float,
        count: int = FLOWN_FALLS,
    ) -> "Scatter":
        """From `count` falls. `cb_sigma` is that of ln Cb at the entry, if it is yet to be set."""
        groups = groups_of([impact.fragment for impact in impacts])
        bodies, breakup = [group.body for group in groups], descent.breakup_alt_km
        atmosphere, random = atmosphere._replace(gravity=gravity_field(2)), np.random.default_rng(0)
        interface = round(height_of(tuple(entry.state[:3])) / 1e3, 2)

        def places(
            atmosphere: DescentAtmosphere, entry: Entry, height: float, bodies: list[Body]
        ) -> np.ndarray:
            ends = landings(atmosphere, entry, min(height, interface), bodies)
            return track.locate(np.array([state[:3] for _, state in ends]), ahead=True)

        breakup_sigma = descent.breakup_sigma_km * (breakup < interface)
        intact_sigma = math.hypot(descent.drag_sigma, cb_sigma)
        falls = [
            places(
                atmosphere._replace(aloft=draw_aloft(random, interface * 1e3)),
                entry._replace(body=_with_drag(entry.body, random.normal(0, intact_sigma))),
                max(random.normal(breakup, breakup_sigma), 10.0),
                bodies,
            )
            for _ in range(count)
        ]
        far, near = (
            places(atmosphere, entry, breakup, [_with_drag(body, step) for body in bodies])[:, 0]
            for step in (-_DRAG_STEP, _DRAG_STEP)
        )
        return cls(
            groups,
            np.array([impact.fragment.count for impact in impacts]),
            track.locate(np.array([impact.position for impact in impacts]), ahead=True),
            np.array(falls) - np.mean(falls, axis=0),
            abs(far - near) / (2 * _DRAG_STEP) * descent.drag_sigma,
        )

    def sigmas(self, group: int) -> tuple[float, float]:
        """Of one of a group's pieces: along the track and across it."""
        along, across = self.shared[:, group].std(axis=0, ddof=1)
        return math.hypot(along, self.own[group]), float(across)

    def draw(self, random: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """For each of many falls, as [fall, axis]: the least and greatest of the pieces' places,
        and how far their centre is from its nominal place.
        """
        offsets, own = self._offsets(random, size)
        level = random.random((size, len(own), 1))
        counts = self.counts[:, None]
        # The extremes of n normal draws, without making them all.
        least = self.nominal + offsets - own * ndtri((1 - level) ** (1 / counts))
        greatest = self.nominal + offsets + own * ndtri(level ** (1 / counts))
        centre = np.average(offsets + own * ndtri(level) / np.sqrt(counts), 1, self.counts)
        return least.min(axis=1), greatest.max(axis=1), centre

    def draw_pieces(self, random: np.random.Generator, size: int) -> np.ndarray:
        """[fall, piece, axis]: where each piece lands, in each of many falls.

        A cloud of many pieces is given as points spread evenly between its extremes.
        """
        if self.counts.sum() > _MOST_PIECES:
            least, greatest, _ = self.draw(random, size)
            along = np.broadcast_to(np.linspace(0, 1, _MOST_PIECES), (size, _MOST_PIECES))
            shares = np.stack([along, random.permuted(along, axis=1)], axis=-1)
            return np.asarray(least[:, None] + shares * (greatest - least)[:, None])
        offsets, own = self._offsets(random, size)
        places = (self.nominal + offsets).repeat(self.counts, axis=1)
        noise = random.standard_normal((*places.shape[:2], 1))
        return np.asarray(places + noise * own.repeat(self.counts, axis=0))

    def _offsets(self, random: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Draws of each kind's shared offset, [fall, kind, axis], and its pieces' own sigmas."""
        group = np.empty(len(self.counts), int)
        for k, each in enumerate(self.groups):
            group[each.members] = k
        mix = random.standard_normal((size, len(self.shared))) / math.sqrt(len(self.shared) - 1)
        return np.tensordot(mix, self.shared, 1)[:, group], np.outer(self.own[group], [1, 0])


def _with_drag(body: Body, log_factor: float) -> Body:
    return body._replace(cb=body.cb * math.exp(log_factor))
