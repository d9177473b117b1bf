"""Whether a log is of the mission's spacecraft: by its labels, its plane, height and phase."""

import difflib
import math
import re
import warnings

import numpy as np

from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.formats.orbits.log_times import rollovers
from bsk_reentry.formats.orbits.objects import NO_NUMBER, designator
from bsk_reentry.gnc.estimation.smoother import Smoothed
from bsk_reentry.mission import Mission, coast
from bsk_reentry.operations.estimate.arc import Arc
from bsk_reentry.physics.earth.clock import utc_after
from bsk_reentry.physics.earth.constants import DAY, GRAVITY_RADIUS, J2, MU
from bsk_reentry.physics.earth.elements import node_rate
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.trajectory.j2_transition import coasted
from bsk_reentry.support.errors import InputError

# Each pair is what is warned of and what is refused, beyond what drag and J2 can explain.
_PLANE_DEG = 0.6, 2.0  # TEME taken for GCRF turns a plane by 0.4°
_HEIGHT_KM = 10.0, 25.0  # mean elements taken for osculating ones are off by up to 10 km
_PHASE_DEG = 3.0  # is only warned of, since a mission's orbit may be a design's
_NODE_RATE_ERROR = 0.02  # of the first-order rate, from an osculating state
_SIZE_ERROR = 2e3  # [m] of the mission's semi-major axis, which the phase drifts with
_DENSER = 2.0  # the air may be this many times the forecast's
_LONGEST_FOR_PHASE, _LONGEST_FOR_DECAY = 2 * DAY, 90 * DAY
_ALIKE = 0.7  # of the letters in two names of one fleet
_WAY_OUT = (
    "Check that they are of one spacecraft, and the fixes' frame. After a manoeuvre, update the "
    "mission's [orbit]"
)


def check_labels(mission: Mission, log: FixLog) -> list[str]:
    """Refuse a log whose number, designator or dates are not the mission's. Returns warnings."""
    numbers = mission.catalog_number, log.catalog_number
    are_numbered = not set(numbers) & set(NO_NUMBER)
    kind, (ours, theirs) = (
        ("catalogue number", numbers)
        if are_numbered
        else ("designator", (designator(mission.object_id), log.object_id))
    )
    if ours and theirs and ours != theirs:
        raise InputError(
            f"the fixes are of another object: their {kind} is {theirs}, and the mission's is "
            f"{ours}. Give this spacecraft's fixes."
        )
    newest = utc_after(log.epoch, float(log.times[-1]))
    if count := rollovers(newest, mission.epoch):
        raise InputError(
            f"the fixes are of {newest.year} and the mission is of {mission.epoch.year}, "
            f"{1024 * abs(count):,} weeks apart: the receiver's GPS week has rolled over. Correct "
            "the fixes' times."
        )
    first, second = (re.sub(r"[\W_]", "", name.upper()) for name in (mission.name, log.name))
    is_sibling = difflib.SequenceMatcher(None, first[:80], second[:80]).ratio() > _ALIKE
    if (ours and theirs) or not is_sibling or first in second or second in first:
        return []
    return [f"The fixes are named {log.name!r} and the mission {mission.name!r}. Check the log."]


def check_orbit(mission: Mission, arc: Arc, found: Smoothed) -> list[str]:
    """Refuse an orbit that the mission's cannot have become. Returns warnings of a doubtful one."""
    elapsed = found.times + seconds_between(mission.epoch, arc.model.epoch)
    nearest = int(np.abs(elapsed).argmin())
    given, state, seconds = np.asarray(mission.state), found.states[nearest], elapsed[nearest]
    doubts = []
    for (text, excess), (warned, refused) in (
        (_plane(given, state, seconds), _PLANE_DEG),
        (_height(mission, state, seconds), _HEIGHT_KM),
    ):
        if excess > refused:
            raise InputError(f"the fixes are not of the mission's orbit: {text}. {_WAY_OUT}.")
        doubts += [text] if excess > warned else []
    if not doubts and abs(seconds) < _LONGEST_FOR_PHASE:
        text, excess = _phase(given, state, seconds)
        doubts += [text] if excess > _PHASE_DEG else []
    return [f"The fixes may not be of the mission's orbit: {text}. {_WAY_OUT}." for text in doubts]


def _plane(given: np.ndarray, state: np.ndarray, seconds: float) -> tuple[str, float]:
    """The angle between the planes, once J2 has turned the mission's, and its excess [deg]."""
    (x, y, z), normal = _normal(given), _normal(state)
    # The node's rate lies between those at the two heights.
    rates = [node_rate(_rate(a), z) for a in _sizes(given, state)]
    turns = [rate * seconds for rate in rates]
    turn = sum(turns) / 2
    node = complex(x, y) * np.exp(1j * turn)
    angle = math.degrees(math.acos(np.clip(normal @ [node.real, node.imag, z], -1, 1)))
    slack = math.hypot(x, y) * (abs(turns[1] - turns[0]) / 2 + _NODE_RATE_ERROR * abs(turn))
    ours, theirs = math.degrees(math.acos(z)), math.degrees(math.acos(normal[2]))
    nodes = abs(np.angle(complex(*normal[:2]) * node.conjugate(), deg=True))
    text = (
        f"their plane is {angle:.1f}° from the mission's (the nodes are {nodes:.0f}° apart, and "
        f"the inclination is {theirs:.1f}° against {ours:.1f}°)"
    )
    return text, max(angle - math.degrees(slack), abs(theirs - ours))


def _height(mission: Mission, state: np.ndarray, seconds: float) -> tuple[str, float]:
    """The difference in mean height, and by how much [km] it is more than drag can make."""
    given = np.asarray(mission.state)
    ours, theirs = _sizes(given, state)
    higher = (theirs - ours) / 1e3
    text = (
        f"their mean height is {abs(higher):.0f} km {'above' if higher > 0 else 'below'} the "
        f"mission's, {abs(seconds) / DAY:.1f} days {'before' if seconds < -1 else 'after'} its "
        "epoch, which drag does not explain"
    )
    if abs(seconds) < 1 or higher * seconds > 0:
        return text, abs(higher)
    if not (0 < seconds < _LONGEST_FOR_DECAY and abs(higher) > _HEIGHT_KM[0]):
        return text, 0.0
    with warnings.catch_warnings(action="ignore"):  # that it has come down by then
        fastest = coast(mission, _DENSER * mission.vehicle.cb_max_m2_kg, seconds)
    return text, (_sizes(fastest.states[-1])[0] - theirs) / 1e3


def _phase(given: np.ndarray, state: np.ndarray, seconds: float) -> tuple[str, float]:
    """The angle along the orbit from the mission's place, and its excess [deg] over drag's."""
    there = coasted(given, seconds)[0][:3]
    ahead = math.atan2(np.cross(there, state[:3]) @ _normal(state), there @ state[:3])
    ours, theirs = _sizes(given, state)
    slack = 1.5 * _rate(ours) * abs(seconds) * (abs(theirs - ours) + _SIZE_ERROR) / ours
    side = "ahead of" if ahead > 0 else "behind"
    text = f"they are {abs(math.degrees(ahead)):.0f}° {side} it in the same plane"
    return text, math.degrees(abs(ahead) - slack)


def _normal(state: np.ndarray) -> np.ndarray:
    momentum = np.cross(state[:3], state[3:6])
    return np.asarray(momentum / np.linalg.norm(momentum))


def _rate(size: float) -> float:
    return math.sqrt(MU / abs(size) ** 3)


def _sizes(*states: np.ndarray) -> list[float]:
    """Semi-major axes [m] from the energy with J2's part, which does not swing along the orbit."""
    sizes = []
    for state in states:
        radius = float(np.linalg.norm(state[:3]))
        bulge = J2 * (GRAVITY_RADIUS / radius) ** 2 * (1.5 * (state[2] / radius) ** 2 - 0.5)
        sizes.append(float(1 / (2 * (1 - bulge) / radius - state[3:6] @ state[3:6] / MU)))
    return sizes
