"""Basilisk's wheels, torquers and attitude control, sized for an airframe."""

import math
from typing import Any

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
    magneticFieldCenteredDipole,
    magnetometer,
    reactionWheelStateEffector,
    simpleNav,
)
from Basilisk.utilities import macros, simIncludeRW, simSetPlanetEnvironment

from bsk_reentry.vehicle.authority import Authority

_AXES = np.eye(3).ravel().tolist()
_WHEEL_INERTIA = 1e-3  # of the body's least moment; it only sets the wheels' top speed
_SAG_RAD = 0.03  # the pointing error under the greatest torque that can be held
_SLOWEST_RAD_S = 0.05  # the loop's natural frequency about the largest moment
_LONGEST_STEP_S = 2.0
_UNLOADING_RATE = 0.005  # [1/s] the torque asked of the torquers, per unit of stored momentum


class AttitudeLoop:
    """Run `actuators` before the spacecraft. After it run `sensors`, whatever writes the reference
    to `error.attRefInMsg`, and then `control`, all at steps of at most `step_s`.
    """

    def __init__(self, authority: Authority, spacecraft: Any, planet_msg: Any) -> None:
        self._airframe = airframe = authority.airframe
        least, most = min(airframe.inertia_kg_m2), max(airframe.inertia_kg_m2)
        momentum = airframe.wheel_momentum_n_m_s
        # mrpFeedback's torque is K σ + P ω, with σ a quarter of the angle, on every axis alike.
        held = min(momentum * authority.slew_rate, airframe.wheel_torque_n_m)
        stiffness = max(held / _SAG_RAD, most * _SLOWEST_RAD_S**2)
        damping = 1.4 * math.sqrt(stiffness * most)
        self.step_s = min(0.9 * least / damping, 0.6 * least / momentum, _LONGEST_STEP_S)
        self.wheel_inertia = _WHEEL_INERTIA * least
        spacecraft.hub.IHubPntBc_B = np.diag(airframe.inertia_kg_m2).tolist()
        self._add_wheels(spacecraft)
        self.nav = simpleNav.SimpleNav()
        self.nav.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
        self.actuators: list[Any] = [self.wheels]
        self.sensors: list[Any] = [self.nav]
        self.control = self._wheel_control(4 * stiffness, damping)
        if airframe.magnetorquer_a_m2:
            self._add_torquers(spacecraft, planet_msg)

    def let_go(self) -> None:
        """Leave the wheels to coast and turn the torquers off, as a safe mode would."""
        self._idle = messaging.ArrayMotorTorqueMsg().write(messaging.ArrayMotorTorqueMsgPayload())
        self.wheels.rwMotorCmdInMsg.subscribeTo(self._idle)
        if self._airframe.magnetorquer_a_m2:
            self._unloading.Kp = 0.0

    def _add_wheels(self, spacecraft: Any) -> None:
        airframe, self._factory = self._airframe, simIncludeRW.rwFactory()
        for axis in np.eye(3).tolist():
            self._factory.create(
                "custom",
                axis,
                Js=self.wheel_inertia,
                Omega_max=airframe.wheel_momentum_n_m_s / self.wheel_inertia / macros.RPM,
                u_max=airframe.wheel_torque_n_m,
            )
        self.wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
        self._factory.addToSpacecraft("wheels", self.wheels, spacecraft)
        self._wheel_axes = self._factory.getConfigMessage()

    def _wheel_control(self, k: float, p: float) -> list[Any]:
        inertia = np.diag(self._airframe.inertia_kg_m2).ravel().tolist()
        body = messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia)
        self._body = messaging.VehicleConfigMsg().write(body)
        self.error = attTrackingError.attTrackingError()
        self.error.attNavInMsg.subscribeTo(self.nav.attOutMsg)
        feedback = mrpFeedback.mrpFeedback()
        feedback.K, feedback.P, feedback.Ki = k, p, -1.0
        feedback.guidInMsg.subscribeTo(self.error.attGuidOutMsg)
        feedback.vehConfigInMsg.subscribeTo(self._body)
        feedback.rwParamsInMsg.subscribeTo(self._wheel_axes)
        feedback.rwSpeedsInMsg.subscribeTo(self.wheels.rwSpeedOutMsg)
        motors = rwMotorTorque.rwMotorTorque()
        motors.controlAxes_B = _AXES
        motors.vehControlInMsg.subscribeTo(feedback.cmdTorqueOutMsg)
        motors.rwParamsInMsg.subscribeTo(self._wheel_axes)
        self.wheels.rwMotorCmdInMsg.subscribeTo(motors.rwMotorTorqueOutMsg)
        return [self.error, feedback, motors]

    def _add_torquers(self, spacecraft: Any, planet_msg: Any) -> None:
        field = magneticFieldCenteredDipole.MagneticFieldCenteredDipole()
        simSetPlanetEnvironment.centeredDipoleMagField(field, "earth")
        field.addSpacecraftToModel(spacecraft.scStateOutMsg)
        field.planetPosInMsg.subscribeTo(planet_msg)
        sensor, reading = magnetometer.Magnetometer(), tamComm.tamComm()
        sensor.stateInMsg.subscribeTo(spacecraft.scStateOutMsg)
        sensor.magInMsg.subscribeTo(field.envOutMsgs[0])
        reading.dcm_BS = _AXES
        reading.tamInMsg.subscribeTo(sensor.tamDataOutMsg)
        self._unloading = unloading = mtbMomentumManagementSimple.mtbMomentumManagementSimple()
        unloading.Kp = _UNLOADING_RATE
        unloading.rwParamsInMsg.subscribeTo(self._wheel_axes)
        unloading.rwSpeedsInMsg.subscribeTo(self.wheels.rwSpeedOutMsg)
        dipole = torque2Dipole.torque2Dipole()
        dipole.tauRequestInMsg.subscribeTo(unloading.tauMtbRequestOutMsg)
        dipole.tamSensorBodyInMsg.subscribeTo(reading.tamOutMsg)
        rods = messaging.MTBArrayConfigMsgPayload(
            numMTB=3, GtMatrix_B=_AXES, maxMtbDipoles=[self._airframe.magnetorquer_a_m2] * 3
        )
        self._rods = messaging.MTBArrayConfigMsg().write(rods)
        mapping = dipoleMapping.dipoleMapping()
        mapping.steeringMatrix = _AXES
        mapping.dipoleRequestBodyInMsg.subscribeTo(dipole.dipoleRequestOutMsg)
        mapping.mtbArrayConfigParamsInMsg.subscribeTo(self._rods)
        torquers = MtbEffector.MtbEffector()
        torquers.mtbCmdInMsg.subscribeTo(mapping.dipoleRequestMtbOutMsg)
        torquers.mtbParamsInMsg.subscribeTo(self._rods)
        torquers.magInMsg.subscribeTo(field.envOutMsgs[0])
        spacecraft.addDynamicEffector(torquers)
        self.actuators.append(torquers)
        self.sensors += [field, sensor, reading]
        self.control += [unloading, dipole, mapping]
