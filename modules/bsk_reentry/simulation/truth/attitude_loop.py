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
from Basilisk.utilities import macros, simIncludeRW

from bsk_reentry.physics.earth.magnetic_field import G10, G11, H11, REFERENCE_RADIUS
from bsk_reentry.physics.vehicle.authority import Authority

_AXES = np.eye(3).ravel().tolist()
_WHEEL_INERTIA = 1e-3  # of the body's least moment; it only sets the wheels' top speed
_SAG_RAD = 0.03  # the pointing error that the air's torque may cause
_SLOWEST_RAD_S = 0.05  # the loop's natural frequency about the largest moment
_DAMPED_SHARE = 0.9  # of a rate about the least moment, taken out in one step; 2 is unstable
_NUTATION_RAD = 0.8  # in one step, with a full wheel
_LONGEST_STEP_S = 2.5
_UNLOADING_RATE = 0.005  # [1/s] the torque asked of the torquers, per unit of stored momentum


class AttitudeLoop:
    """Run `actuators` before the spacecraft. After it run `sensors`, whatever writes the reference
    to `error.attRefInMsg`, and then `control`, all at steps of at most `longest_step`.
    """

    def __init__(self, authority: Authority, spacecraft: Any, planet_msg: Any) -> None:
        self._airframe = airframe = authority.airframe
        self._least, self._most = min(airframe.inertia_kg_m2), max(airframe.inertia_kg_m2)
        self._slewing = self._most * authority.slew_acceleration
        self._held = min(
            airframe.wheel_momentum_n_m_s * authority.slew_rate, airframe.wheel_torque_n_m
        )
        self.wheel_inertia = _WHEEL_INERTIA * self._least
        spacecraft.hub.IHubPntBc_B = np.diag(airframe.inertia_kg_m2).tolist()
        self._add_wheels(spacecraft)
        self.nav = simpleNav.SimpleNav()
        self.nav.scStateInMsg.subscribeTo(spacecraft.scStateOutMsg)
        self.actuators: list[Any] = [self.wheels]
        self.sensors: list[Any] = [self.nav]
        self.control = self._wheel_control()
        if airframe.magnetorquer_a_m2:
            self._add_torquers(spacecraft, planet_msg)

    def longest_step(self, torque: float) -> float:
        """The step [s] at which the loop is stiff enough for this torque [N m] from the air."""
        nutation = self._airframe.wheel_momentum_n_m_s / self._least
        stable = _DAMPED_SHARE * self._least / self._damping_for(min(torque, self._held))
        return min(stable, _NUTATION_RAD / nutation, _LONGEST_STEP_S)

    def tune(self, step_s: float) -> None:
        """Take the gains that are needed in the end, or as much of them as this step allows."""
        damping = min(self._damping_for(self._held), _DAMPED_SHARE * self._least / step_s)
        # The torque is K σ + P ω on every axis alike, and σ is a quarter of the angle.
        self._feedback.P, self._feedback.K = damping, 2 * damping**2 / self._most

    def _damping_for(self, torque: float) -> float:
        """For a damping ratio of 0.7 about the largest moment."""
        stiffness = max(max(torque, self._slewing / 2) / _SAG_RAD, self._most * _SLOWEST_RAD_S**2)
        return math.sqrt(2 * stiffness * self._most)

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

    def _wheel_control(self) -> list[Any]:
        inertia = np.diag(self._airframe.inertia_kg_m2).ravel().tolist()
        body = messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia)
        self._body = messaging.VehicleConfigMsg().write(body)
        self.error = attTrackingError.attTrackingError()
        self.error.attNavInMsg.subscribeTo(self.nav.attOutMsg)
        self._feedback = feedback = mrpFeedback.mrpFeedback()
        feedback.Ki = -1.0  # which turns the integral off
        self.tune(self.longest_step(0.0))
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
        # Not `simSetPlanetEnvironment.centeredDipoleMagField`, whose Earth is that of 1925.
        field.g10, field.g11, field.h11, field.planetRadius = G10, G11, H11, REFERENCE_RADIUS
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
