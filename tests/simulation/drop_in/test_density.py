"""`add_density_estimator`, judged by the atmosphere's own output."""

import numpy as np
import pytest
from Basilisk.architecture import messaging, sysModel

import bsk_reentry as br
from simulation.drop_in.stock_world import S, Satellite, World, logged

WORLDS = {
    "exponential": World(axis_km=6650.0),
    "as in scenarioDragDeorbit": World(axis_km=6628.0, air="msis", step_s=15.0, air_first=True),
    "J2 and a table": World(axis_km=6700.0, air="tabular", degree=-2, software_s=60.0),
    "with SPICE": World(
        axis_km=6680.0, air="msis", epoch_message=True, planet="spice", degree=8, wind=True
    ),
}


def estimated(world, hours=4, then=lambda satellite: None, **options):
    """The estimate over the atmosphere's density after the first hour, and what was added."""
    satellite = Satellite(world)
    if options.pop("noisy", False):
        satellite.add_walk(1, (2.0, 0.02), [10.0] * 3 + [0.1] * 3)
    wiring = {"spacecraft": satellite.craft, "fixes": satellite.nav.transOutMsg}
    wiring |= {"drag": satellite.drag, "epoch": world.epoch}
    if wrap := options.pop("receiver", None):
        receiver = wrap(satellite.nav.transOutMsg)
        satellite.sim.AddModelToTask("dynamics", receiver)
        wiring["fixes"] = receiver.navOutMsg
    added = br.add_density_estimator(satellite.sim, "software", **wiring | options)
    then(satellite)
    logs = added.atmoOutMsg.recorder(), satellite.air.envOutMsgs[0].recorder()
    for log in logs:
        satellite.sim.AddModelToTask("software", log)
    satellite.run(hours * 3600)
    late = logs[0].times() > 3600 * S
    return logs[0].neutralDensity[late] / logs[1].neutralDensity[late], added


@pytest.mark.parametrize("name", WORLDS)
def test_with_no_settings_it_is_within_5_percent_at_every_step(name):
    ratio, added = estimated(WORLDS[name])
    assert abs(ratio - 1).max() < 0.05
    assert added.warnings == {}


@pytest.mark.parametrize("noisy", [False, True])
def test_it_finds_air_that_is_not_as_it_was_read(noisy):
    def thicken(satellite):
        satellite.air.baseDensity *= 1.5

    ratio, added = estimated(World(axis_km=6620.0), then=thicken, noisy=noisy)
    assert abs(ratio - 1).max() < 0.05
    assert added.drag_ratio[0] == pytest.approx(1.5, rel=0.05)


def test_a_change_of_area_in_flight_is_not_taken_for_density():
    def deploy(satellite):
        satellite.at(5400, lambda: setattr(satellite.drag.coreParams, "projectedArea", 2.0))

    assert abs(estimated(WORLDS["exponential"], then=deploy)[0] - 1).max() < 0.05


def test_a_drag_coefficient_dispersed_after_the_call_shows_as_density_with_a_note():
    def disperse(satellite):
        satellite.drag.coreParams.dragCoeff *= 1.3

    ratio, added = estimated(WORLDS["exponential"], then=disperse)
    assert np.median(ratio) == pytest.approx(1.3, rel=0.03)
    assert "shows as density" in added.notes[0]


class Receiver(sysModel.SysModel):
    """From the second hour on, its fixes jump about by kilometres, or stop."""

    def __init__(self, fixes, stops=False):
        super().__init__()
        self.fixes, self.stops, self.navOutMsg = fixes, stops, messaging.NavTransMsg()
        self.random = np.random.default_rng(1)

    def UpdateState(self, nanos):
        fix = self.fixes.read()
        if nanos > 3600 * S:
            if self.stops:
                return
            fix.r_BN_N = (fix.r_BN_N + self.random.normal(0, 5e3, 3)).tolist()
        self.navOutMsg.write(fix, nanos)


def test_it_warns_when_its_fixes_are_being_rejected(capfd):
    added = estimated(WORLDS["exponential"], hours=2, receiver=Receiver)[1]
    assert added.warnings["fixes_rejected"] >= 1
    assert logged(capfd).count("the filter has rejected") == 1


def test_it_warns_when_its_fixes_stop():
    added = estimated(WORLDS["exponential"], hours=3, receiver=lambda f: Receiver(f, True))[1]
    assert set(added.warnings) == {"no_fixes"}


def test_the_estimator_wired_by_hand_into_a_world_that_is_not_its_models_logs_that(capfd):
    world = WORLDS["exponential"]
    satellite, mission = Satellite(world), World().mission(state=Satellite(world).start)
    area = messaging.DragGeometryMsgPayload(projectedArea=0.2, dragCoeff=2.0)
    geometry = messaging.DragGeometryMsg().write(area)
    reference = br.GuidanceReference(mission, br.coast(mission, 0.05, 86400))
    estimator = br.DensityEstimator(reference)
    estimator.navInMsg.subscribeTo(satellite.nav.transOutMsg)
    estimator.dragInMsg.subscribeTo(geometry)
    for model in reference, estimator:
        satellite.sim.AddModelToTask("software", model)
    satellite.run(3 * 3600)
    assert logged(capfd).count("the filter has rejected") == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"epoch": World().epoch.replace(tzinfo=None)}, "time zone"),
        ({"drag": 0.05}, "drag is a float"),
        ({"control": br.control_preset("paper")}, "inertial filter"),
    ],
)
def test_bad_arguments_are_named(options, complaint):
    with pytest.raises(br.InputError, match=complaint):
        estimated(World(), **options)
