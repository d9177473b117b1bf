"""The density estimator alone, in a simulation that someone else built."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from Basilisk.architecture import messaging
from Basilisk.simulation.dragDynamicEffector import DragDynamicEffector

from bsk_reentry.fsw.density_observer import DensityObserver
from bsk_reentry.gnc.settings import ControlSettings, control_preset
from bsk_reentry.mission import default_weather
from bsk_reentry.physics.earth.indices import check_covered
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.simulation.drop_in import checks
from bsk_reentry.simulation.drop_in.read_air import density_age
from bsk_reentry.simulation.drop_in.read_earth import Attitude
from bsk_reentry.simulation.drop_in.reading import Findings, Reading, find_world, read_world
from bsk_reentry.simulation.drop_in.scene import scene_of
from bsk_reentry.simulation.drop_in.survey import Survey
from bsk_reentry.simulation.drop_in.wiring import install, link_planet, refusals_named
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import with_defaults

_FIX_STEP_S = 60.0  # the controller's ten minutes would take an hour to find a wrong model
# Stock air has no gusts or tides that the model lacks, so the filter need not chase noise for them.
_STEADY_AIR = {"fast_density_sigma": 0.02, "orbit_density_sigma": 0.02}
# Successive fixes share a random walk's error, so they tell less than their residuals suggest.
_WANDER_INFLATION = 3.0
_FLOOR_KM = 100.0  # air that ends above this gets a warning


@dataclass(frozen=True, eq=False)
class DensityEstimation:
    """The modules that `add_density_estimator` added."""

    estimator: DensityObserver
    survey: Survey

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
    """The spacecraft's Cb as it is known on board.

    The hub's mass and the effector's drag coefficient are read at the call, so that a later
    dispersion of them is unknown. The area, and the mass of tanks and panels, are followed.
    """

    def __init__(self, spacecraft: Any, drag: Any) -> None:
        self._spacecraft, self._hub_mass, self._drag = spacecraft, spacecraft.hub.mHub, drag
        self._is_effector = isinstance(drag, DragDynamicEffector)
        self._coefficient = drag.coreParams.dragCoeff if self._is_effector else 0.0
        self._has_parts = True

    def __call__(self) -> float:
        geometry = self._drag.coreParams if self._is_effector else self._drag.read()
        added = self._added_mass() if self._has_parts else 0.0
        coefficient = self._coefficient or geometry.dragCoeff
        return float(coefficient * geometry.projectedArea / (2 * (self._hub_mass + added)))

    def note(self) -> str:
        """Once the spacecraft has written its mass."""
        self._has_parts = self._added_mass() > 0
        text = f"The mass is {self._hub_mass + self._added_mass():g} kg, and Cb {self():.4g} m²/kg."
        changed = self._coefficient and self._drag.coreParams.dragCoeff != self._coefficient
        if changed or self._spacecraft.hub.mHub != self._hub_mass:
            text += (
                " The hub's mass or the drag coefficient was changed after the call. That is "
                "unknown on board, and shows as density."
            )
        return text

    def _added_mass(self) -> float:
        craft = self._spacecraft
        return float(max(craft.scMassOutMsg.read().massSC - craft.hub.mHub, 0.0))


def add_density_estimator(
    sim: Any,
    task_name: str,
    *,
    spacecraft: Any,
    fixes: Any,
    drag: Any,
    epoch: datetime,
    planet: Any = None,
    control: ControlSettings | None = None,
    weather: SpaceWeather | None = None,
) -> DensityEstimation:
    """Add the density estimator to the end of a task. Nothing is steered. Time zero is `epoch`.

    `spacecraft` is already in a task, and `fixes` is a `NavTransMsg` of it. `drag` is its
    `DragDynamicEffector`, or else a `DragGeometryMsg` of its area and drag coefficient.

    Mass, gravity, air and the Earth are read from the simulation as `add_targeted_reentry` reads
    them. `planet`, `control` and `weather` overrule that as they do there.
    """
    with refusals_named(sim, spacecraft):
        checks.check_places(sim, task_name, spacecraft)
        checks.check_message("fixes", fixes, "NavTransMsg")
        if planet is not None:
            checks.check_message("planet", planet, "SpicePlanetStateMsg")
        control, record = _checked_control(control), weather or default_weather()
        _check_drag(drag)
        if not isinstance(epoch, datetime) or epoch.tzinfo is None:
            raise InputError(f"epoch = {epoch!r} is not a datetime with a time zone.")
        epoch = epoch.astimezone(UTC)
        check_covered(record, epoch)
        effector = drag if isinstance(drag, DragDynamicEffector) else None
        scene = scene_of(sim, spacecraft, effector, fixes, planet)
        reading, ballistics = read_world(scene, control, _FLOOR_KM), _Ballistics(spacecraft, drag)

    settings = _tuned(reading)

    def load(attitudes: list[Attitude]) -> Findings:
        found = find_world(scene, reading, attitudes, epoch, record)
        found.notes.insert(0, ballistics.note())
        model = NominalModel(epoch, found.weather, settings, surroundings=found.surroundings)
        estimator.load(model, density_age(scene))  # so that it estimates the atmosphere's output
        return found

    estimator, survey = DensityObserver(settings, ballistics), Survey(scene, reading, load)
    estimator.navInMsg.subscribeTo(fixes)
    planets = link_planet(scene, [estimator, survey])
    install(
        scene, task_name, before=planets, after=[survey], software=[estimator], fix_reader=estimator
    )
    return DensityEstimation(estimator, survey)


def _checked_control(control: ControlSettings | None) -> ControlSettings:
    control = control_preset() if control is None else control
    if not isinstance(control, ControlSettings) or control.filter != "inertial":
        raise InputError(
            "control: with no plan to be relative to, the estimator needs the inertial filter. "
            'Give control_preset("precision", ...), or leave it out.'
        )
    return control


def _tuned(reading: Reading) -> ControlSettings:
    """For the density's sake alone, wherever the user has not chosen."""
    control = with_defaults(reading.control, step_s=_FIX_STEP_S)
    if reading.air is not None:
        control = with_defaults(control, **_STEADY_AIR)
    if reading.fixes_wander:
        sigma = min(_WANDER_INFLATION * control.position_sigma_m, 1e5)
        control = with_defaults(control, learn_fix_noise=False, position_sigma_m=sigma)
    return control


def _check_drag(drag: Any) -> None:
    kinds = DragDynamicEffector, messaging.DragGeometryMsg, messaging.DragGeometryMsg_C
    if not isinstance(drag, kinds):
        raise InputError(
            f"drag is a {type(drag).__name__}, which has no one area. Give a DragDynamicEffector, "
            "or a DragGeometryMsg such as FacetArea's dragOutMsg."
        )
