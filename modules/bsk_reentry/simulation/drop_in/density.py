"""The density estimator alone, in a simulation that someone else built."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector
from Basilisk.simulation.facetDragDynamicEffector import FacetDragDynamicEffector
from Basilisk.simulation.simpleNav import SimpleNav

from bsk_reentry.fsw.density_observer import DensityObserver
from bsk_reentry.fsw.drag_attitude import FacetArea
from bsk_reentry.fsw.fix_correction import FixCorrection
from bsk_reentry.fsw.messages import CbSource
from bsk_reentry.gnc.settings import ControlSettings, control_preset
from bsk_reentry.mission import default_weather
from bsk_reentry.physics.earth.indices import check_covered
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.simulation.drop_in import checks
from bsk_reentry.simulation.drop_in.actuators import facet_area
from bsk_reentry.simulation.drop_in.craft import Craft, craft_of
from bsk_reentry.simulation.drop_in.read_air import density_age
from bsk_reentry.simulation.drop_in.read_earth import Attitude
from bsk_reentry.simulation.drop_in.reading import Findings, Reading, find_world, read_world
from bsk_reentry.simulation.drop_in.scene import Scene, name_of, scene_of
from bsk_reentry.simulation.drop_in.survey import Survey
from bsk_reentry.simulation.drop_in.wiring import (
    install,
    link_planet,
    navigation_of,
    own_task,
    refusals_named,
)
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import with_defaults

_FIX_STEP_S = 60.0  # the controller's ten minutes would take an hour to find a wrong model
_FIXES_IN_A_GUST = 20  # at least so many are taken in the time constant of the air's noise
# In thin air a gust changes the speed by under 1 mm/s, which only such trust in the fixes shows.
_EXACT_FIXES: dict[str, Any] = {
    "velocity_sigma_m_s": 2e-4,
    "acceleration_noise_m2_s3": 1e-9,
    "learn_fix_noise": False,
}
# Successive fixes share what is left of a walk's error, so they tell less than its size suggests.
_WANDER_INFLATION = 3.0
_OUTPUT_STEP_S = 1.0
_FLOOR_KM = 100.0  # air that ends above this gets a warning


@dataclass(frozen=True, eq=False)
class DensityEstimation:
    """The modules that `add_density_estimator` added."""

    estimator: DensityObserver
    survey: Survey
    task_name: str  # of the estimator
    correction: FixCorrection | None  # if the fixes have errors that last
    area: FacetArea | None  # of facets

    @property
    def atmoOutMsg(self) -> Any:
        """An `AtmoPropsMsg`, whose `neutralDensity` is the estimate at the spacecraft."""
        return self.estimator.atmoOutMsg

    @property
    def drag_ratio(self) -> tuple[float, float]:
        """True drag over the onboard model's, and its standard deviation."""
        return self.estimator.drag_ratio

    @property
    def notes(self) -> list[str]:
        """What was taken from the simulation. It is known after the first few steps."""
        return self.survey.notes

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self.estimator.warnings + self.survey.warnings


class _Ballistics:
    """The spacecraft's Cb as it is known on board, from what `geometry` gives.

    The hub's mass, and a `coefficient` that is not 0, are those at the call, so that a later
    dispersion of them is unknown. The area, and the mass of tanks and panels, are followed.
    """

    def __init__(self, craft: Craft, geometry: Callable[[], Any], coefficient: float = 0.0) -> None:
        self._craft, self._hub_mass = craft, craft.hub_mass
        self._geometry, self._coefficient = geometry, coefficient
        self._has_parts = True

    def __call__(self) -> float:
        geometry, added = self._geometry(), self._craft.added_mass if self._has_parts else 0.0
        coefficient = self._coefficient or geometry.dragCoeff
        return float(coefficient * geometry.projectedArea / (2 * (self._hub_mass + added)))

    def note(self) -> str:
        """Once the spacecraft has written its mass."""
        self._has_parts = (added := self._craft.added_mass) > 0
        text = f"The mass is {self._hub_mass + added:g} kg"
        text += f", and Cb {cb:.4g} m²/kg." if (cb := self()) else "."
        changed = self._coefficient and self._geometry().dragCoeff != self._coefficient
        if changed or self._craft.hub_mass != self._hub_mass:
            text += (
                " The hub's mass or the drag coefficient was changed after the call. That is "
                "unknown on board, and shows as density."
            )
        return text


def add_density_estimator(
    sim: Any,
    task_name: str | None = None,
    *,
    spacecraft: Any,
    drag: Any,
    epoch: datetime,
    fixes: Any = None,
    attitude: Any = None,
    planet: Any = None,
    control: ControlSettings | None = None,
    weather: SpaceWeather | None = None,
) -> DensityEstimation:
    """Add the density estimator to a simulation. Nothing is steered. Time zero is `epoch`.

    It gets a process of its own, unless `task_name` names a task to add it to the end of.
    `drag` is the spacecraft's `DragDynamicEffector`, `FacetDragDynamicEffector` or
    `CannonballDrag`, or else a `DragGeometryMsg` of its area and drag coefficient.

    `spacecraft`, `fixes`, `attitude` and `planet` are as for `add_targeted_reentry`, and the world
    is read as it is there. `control` and `weather` overrule what is read.
    """
    craft = craft_of(sim, spacecraft)
    with refusals_named(craft):
        checks.check_place(sim, task_name, craft)
        checks.check_messages(fixes=fixes, attitude=attitude, planet=planet)
        control, record = _checked_control(control), weather or default_weather()
        effector = checks.effector_in(drag, messaging.DragGeometryMsg, messaging.DragGeometryMsg_C)
        checks.check_facet_arguments(drag, attitude)
        if not isinstance(epoch, datetime) or epoch.tzinfo is None:
            raise InputError(f"epoch = {epoch!r} is not a datetime with a time zone.")
        epoch = epoch.astimezone(UTC)
        check_covered(record, epoch)
        fixes = navigation_of(sim, craft).transOutMsg if fixes is None else fixes
        scene = scene_of(sim, craft, effector, fixes, planet)
        reading = read_world(scene, control, _FLOOR_KM, steered=False)
        has_facets = isinstance(drag, FacetDragDynamicEffector)
        area = facet_area(scene, fixes, attitude) if has_facets else None
        ballistics = _ballistics(scene, area.dragOutMsg if area else drag)

    # A body turns all the time, where a device is moved by a command.
    cb = CbSource(ballistics, lambda *_: math.inf if has_facets else 0.0)
    settings = _tuned(scene, reading)

    def load(attitudes: list[Attitude]) -> Findings:
        found = find_world(scene, reading, attitudes, epoch, record)
        found.notes.insert(0, ballistics.note())
        model = NominalModel(epoch, found.weather, settings, surroundings=found.surroundings)
        estimator.load(model, density_age(scene))  # so that it estimates the atmosphere's output
        if correction:
            correction.load(settings, model)
        return found

    estimator, survey = DensityObserver(settings, cb), Survey(scene, reading, load)
    if correction := reading.fix_correction(cb):
        correction.navInMsg.subscribeTo(fixes)
    estimator.navInMsg.subscribeTo(correction.navOutMsg if correction else fixes)
    software = [module for module in (area, correction, estimator) if module]
    task = (
        own_task(scene, _OUTPUT_STEP_S) if task_name is None else checks.task_named(sim, task_name)
    )
    install(
        scene,
        task,
        before=link_planet(scene, [*software, survey]),
        after=[survey],
        software=software,
        fix_reader=correction or estimator,
    )
    return DensityEstimation(estimator, survey, task.Name, correction, area)


def _ballistics(scene: Scene, drag: Any) -> _Ballistics:
    """`drag` is an effector with one area, or a message of its geometry."""
    if isinstance(drag, DragDynamicEffector):
        return _Ballistics(scene.craft, lambda: drag.coreParams, drag.coreParams.dragCoeff)
    if drag is not scene.effector:
        return _Ballistics(scene.craft, drag.read)
    if not scene.geometry.isLinked():
        raise InputError(f"drag: {name_of(drag)} reads no geometry. Link it before this call.")
    return _Ballistics(scene.craft, scene.geometry)


def _checked_control(control: ControlSettings | None) -> ControlSettings:
    control = control_preset() if control is None else control
    if not isinstance(control, ControlSettings) or control.filter != "inertial":
        raise InputError(
            "control: with no plan to be relative to, the estimator needs the inertial filter. "
            'Give control_preset("precision", ...), or leave it out.'
        )
    return control


def _tuned(scene: Scene, reading: Reading) -> ControlSettings:
    """For the density's sake alone, wherever the user has not chosen."""
    control, noise = reading.for_its_air, reading.noise
    if reading.walk:
        position = min(_WANDER_INFLATION * control.position_sigma_m, 1e5)
        velocity = min(_WANDER_INFLATION * control.velocity_sigma_m_s, 1e3)
        control = with_defaults(control, position_sigma_m=position, velocity_sigma_m_s=velocity)
    if not (noise and noise.fast.sigma):
        return with_defaults(control, step_s=_FIX_STEP_S)
    if isinstance(scene.navigation, SimpleNav) and not reading.walk and reading.air is not None:
        control = with_defaults(control, **_EXACT_FIXES)
    step = min(max(noise.fast.time / _FIXES_IN_A_GUST, 10.0), _FIX_STEP_S)
    return with_defaults(control, step_s=step)
