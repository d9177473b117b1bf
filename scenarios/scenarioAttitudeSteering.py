"""A CubeSat with no drag device steers its last day by turning.

Facet drag, the wheels, the magnetorquers and their control are Basilisk's own, at a step of 1 s.
One call reads the facets, turns the drag command into their reference, and follows what they
achieve. The Sun is more active than it was when the onboard model was read.

The centre of mass is 1 mm off, so the air's torque fills the wheels in the end, and the plan allows
for that. `missions/winged_6u.toml` is a like satellite whose limits are worked out from its shape.
"""

from datetime import UTC, datetime

import matplotlib.pyplot as plt
import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import (
    attTrackingError,
    dipoleMapping,
    mrpFeedback,
    mtbMomentumManagementSimple,
    rwMotorTorque,
    tamComm,
    torque2Dipole,
)
from Basilisk.simulation import (
    MtbEffector,
    facetDragDynamicEffector,
    gravityEffector,
    magneticFieldCenteredDipole,
    magnetometer,
    msisAtmosphere,
    reactionWheelStateEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW

import bsk_reentry as br

EPOCH = datetime(2019, 1, 1, tzinfo=UTC)  # that of msisAtmosphere with no epoch message
MASS, INERTIA, RADIUS = 8.0, np.diag([0.09, 0.08, 0.14]), 6378136.6
OFFSET, DIPOLE = 1e-3, 0.4  # of the centre of mass [m], and of each torquer [A m²]
AXES = np.eye(3).ravel().tolist()
STEP, LOG_STEP = macros.sec2nano(1), macros.sec2nano(30)
# A 6U body, 30 by 20 by 10 cm, with two wings in the plane of its largest faces.
FACETS = [
    (area, 2.2, side * normal, side * distance * normal)
    for area, distance, normal in zip((0.02, 0.03, 0.06), (0.15, 0.1, 0.05), np.eye(3), strict=True)
    for side in (1, -1)
] + [(0.06, 2.2, [0, 0, side], [0, y, 0]) for y in (0.2, -0.2) for side in (1, -1)]


class CubeSat(SimulationBaseClass.SimBaseClass):
    """The spacecraft and its attitude control. It knows nothing of this package."""

    def __init__(self, state):
        super().__init__()
        process = self.CreateNewProcess("process")
        process.addTask(self.CreateNewTask("dynamicsTask", STEP), 3)
        process.addTask(self.CreateNewTask("attitudeTask", STEP), 2)
        self._add_dynamics(state)
        self._add_drag()
        self._add_attitude_control()
        self._add_unloading()

    def _add_dynamics(self, state):
        self.craft = craft = spacecraft.Spacecraft()
        craft.ModelTag, craft.hub.mHub, craft.hub.IHubPntBc_B = "cubesat", MASS, INERTIA.tolist()
        craft.hub.r_BcB_B = [OFFSET / np.sqrt(3)] * 3
        craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = state[:3], state[3:]
        self.earth = earth = gravityEffector.GravBodyData()
        earth.planetName, earth.mu, earth.isCentralBody = "earth", 3.986004415e14, True
        craft.gravField.addGravBody(earth)

        self.air = msisAtmosphere.MsisAtmosphere()
        self.air.addSpacecraftToModel(craft.scStateOutMsg)
        self.weather = [messaging.SwDataMsg() for _ in range(23)]
        for k, message in enumerate(self.weather):
            self.air.swDataInMsgs[k].subscribeTo(message)
        self.set_weather(f107=150, ap=10)

        self.factory = simIncludeRW.rwFactory()
        for axis in np.eye(3).tolist():
            self.factory.create("custom", axis, maxMomentum=0.1, Omega_max=6000.0, u_max=0.007)
        self.wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
        self.factory.addToSpacecraft("wheels", self.wheels, craft)
        self.nav = simpleNav.SimpleNav()
        self.nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
        for model in self.wheels, craft, self.air, self.nav:
            self.AddModelToTask("dynamicsTask", model)

    def _add_drag(self):
        self.drag = drag = facetDragDynamicEffector.FacetDragDynamicEffector()
        for facet in FACETS:
            drag.addFacet(*facet)
        drag.atmoDensInMsg.subscribeTo(self.air.envOutMsgs[0])
        self.craft.addDynamicEffector(drag)
        self.AddModelToTask("dynamicsTask", drag)

    def _add_attitude_control(self):
        vehicle = messaging.VehicleConfigMsgPayload(ISCPntB_B=INERTIA.ravel().tolist())
        self.vehicle = messaging.VehicleConfigMsg().write(vehicle)
        self.wheel_axes = self.factory.getConfigMessage()
        self.error = attTrackingError.attTrackingError()
        self.error.attNavInMsg.subscribeTo(self.nav.attOutMsg)
        feedback = mrpFeedback.mrpFeedback()
        feedback.K, feedback.P, feedback.Ki = 0.02, 0.04, -1.0
        feedback.guidInMsg.subscribeTo(self.error.attGuidOutMsg)
        feedback.vehConfigInMsg.subscribeTo(self.vehicle)
        feedback.rwParamsInMsg.subscribeTo(self.wheel_axes)
        feedback.rwSpeedsInMsg.subscribeTo(self.wheels.rwSpeedOutMsg)
        motors = rwMotorTorque.rwMotorTorque()
        motors.controlAxes_B = AXES
        motors.vehControlInMsg.subscribeTo(feedback.cmdTorqueOutMsg)
        motors.rwParamsInMsg.subscribeTo(self.wheel_axes)
        self.wheels.rwMotorCmdInMsg.subscribeTo(motors.rwMotorTorqueOutMsg)
        for model in self.error, feedback, motors:
            self.AddModelToTask("attitudeTask", model)

    def _add_unloading(self):
        field = magneticFieldCenteredDipole.MagneticFieldCenteredDipole()
        # Not `simSetPlanetEnvironment.centeredDipoleMagField`, whose Earth is that of 1925.
        field.g10, field.g11, field.h11 = -29350.0e-9, -1410.3e-9, 4545.5e-9  # IGRF-14, 2025 [T]
        field.planetRadius = 6371.2e3
        field.addSpacecraftToModel(self.craft.scStateOutMsg)
        sensor, reading = magnetometer.Magnetometer(), tamComm.tamComm()
        sensor.stateInMsg.subscribeTo(self.craft.scStateOutMsg)
        sensor.magInMsg.subscribeTo(field.envOutMsgs[0])
        reading.dcm_BS = AXES
        reading.tamInMsg.subscribeTo(sensor.tamDataOutMsg)
        unloading = mtbMomentumManagementSimple.mtbMomentumManagementSimple()
        unloading.Kp = 0.005
        unloading.rwParamsInMsg.subscribeTo(self.wheel_axes)
        unloading.rwSpeedsInMsg.subscribeTo(self.wheels.rwSpeedOutMsg)
        dipole = torque2Dipole.torque2Dipole()
        dipole.tauRequestInMsg.subscribeTo(unloading.tauMtbRequestOutMsg)
        dipole.tamSensorBodyInMsg.subscribeTo(reading.tamOutMsg)
        rods = messaging.MTBArrayConfigMsgPayload(
            numMTB=3, GtMatrix_B=AXES, maxMtbDipoles=[DIPOLE] * 3
        )
        self.rods = messaging.MTBArrayConfigMsg().write(rods)
        mapping = dipoleMapping.dipoleMapping()
        mapping.steeringMatrix = AXES
        mapping.dipoleRequestBodyInMsg.subscribeTo(dipole.dipoleRequestOutMsg)
        mapping.mtbArrayConfigParamsInMsg.subscribeTo(self.rods)
        torquers = MtbEffector.MtbEffector()
        torquers.mtbCmdInMsg.subscribeTo(mapping.dipoleRequestMtbOutMsg)
        torquers.mtbParamsInMsg.subscribeTo(self.rods)
        torquers.magInMsg.subscribeTo(field.envOutMsgs[0])
        self.craft.addDynamicEffector(torquers)
        for model in field, sensor, reading, unloading, dipole, mapping, torquers:
            self.AddModelToTask("attitudeTask", model)

    def set_weather(self, f107, ap):
        for message, value in zip(self.weather, [ap] * 21 + [f107] * 2, strict=True):
            message.write(messaging.SwDataMsgPayload(dataValue=value))


def run(show_plots, semi_major_axis_km=6585.0, target=br.POINT_NEMO):
    """Fly to the target, and return what `add_targeted_reentry` gave."""
    state = br.state_from_elements(
        semi_major_axis_km=semi_major_axis_km,
        eccentricity=0.0005,
        inclination_deg=51.6,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    )
    sim = CubeSat(state)

    least, most = br.Facets(FACETS).cb_range(MASS)
    # Over all attitudes, a facet shows a quarter of its area to the flow.
    tumbling = sum(size * cd for size, cd, *_ in FACETS) / 4 / (2 * MASS)
    # Edge-on, any pointing error adds drag, so the range stops short of it.
    vehicle = br.Vehicle(
        cb_min_m2_kg=1.5 * least,
        cb_max_m2_kg=most,
        min_altitude_km=130,  # the wheels fill a few kilometres lower
        cb_tumbling_m2_kg=tumbling,
    )
    reentry = br.add_targeted_reentry(
        sim,
        br.Mission(epoch=EPOCH, state=state, vehicle=vehicle, target=target),
        spacecraft=sim.craft,
        drag=sim.drag,
    )
    sim.set_weather(f107=170, ap=15)

    messages = (
        sim.craft.scStateOutMsg,
        reentry.controller.dragCmdOutMsg,
        reentry.area.dragOutMsg,
        sim.error.attGuidOutMsg,
        sim.wheels.rwSpeedOutMsg,
    )
    logs = [message.recorder(LOG_STEP) for message in messages]
    for log in logs:
        sim.AddModelToTask(reentry.task_name, log)
    sim.createNewEvent(
        "end", LOG_STEP, True, conditionFunction=lambda _: reentry.entry, terminal=True
    )
    sim.InitializeSimulation()
    sim.ConfigureStopTime(macros.day2nano(5))
    sim.ExecuteSimulation()
    print(f"{reentry.entry}; warnings: {dict(reentry.warnings) or 'none'}")
    print(reentry.expected_miss())

    figure = plot(*logs)
    if show_plots:
        plt.show()
    plt.close(figure)
    return reentry


def plot(track, command, achieved, error, wheels):
    figure, axes = plt.subplots(4, sharex=True, figsize=(7, 7), layout="constrained")
    curves = {
        "Height [km]": (np.linalg.norm(track.r_BN_N, axis=1) - RADIUS) / 1e3,
        "Area [m²]": np.column_stack([command.projectedArea, achieved.projectedArea]),
        "Pointing error [deg]": np.degrees(4 * np.arctan(np.linalg.norm(error.sigma_BR, axis=1))),
        "Wheel speeds [rpm]": wheels.wheelSpeeds[:, :3] / macros.RPM,
    }
    for axis, (label, values) in zip(axes, curves.items(), strict=True):
        axis.plot(track.times() * macros.NANO2HOUR, values)
        axis.set_ylabel(label)
    axes[1].legend(["commanded", "achieved"])
    axes[2].set_yscale("log")
    axes[-1].set_xlabel("Time [h]")
    return figure


if __name__ == "__main__":
    run(show_plots=True)
