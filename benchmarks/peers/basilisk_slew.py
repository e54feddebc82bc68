"""A scenario like attitude/slew, built from Basilisk's compiled modules in one task. No Python runs in a step."""

from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, inertial3D, mrpFeedback, rwMotorTorque
from Basilisk.simulation import reactionWheelStateEffector, simpleNav, spacecraft
from Basilisk.utilities import SimulationBaseClass, simIncludeRW
from numpy.typing import NDArray

Table = dict[str, Any]


def to_mrp(quaternion: list[float]) -> list[float]:
    return [each / (1 + quaternion[0]) for each in quaternion[1:]]


class BasiliskSlew:
    """Basilisk's objects refer to each other by C pointers, so the attributes here keep them alive."""

    def __init__(self, scenario: Table, duration_s: float) -> None:
        self._build_plant(scenario["plant"])
        self._build_flight_code(scenario)
        # Navigation has the smallest message with both attitude and rate, and so the cheapest log.
        self._logs = [self._navigation.attOutMsg.recorder(), self._wheels.rwSpeedOutMsg.recorder()]
        self._simulation = SimulationBaseClass.SimBaseClass()
        task = self._simulation.CreateNewTask("cycle", round(1e9 / scenario["run"]["rate_hz"]))
        self._simulation.CreateNewProcess("slew").addTask(task)
        for module in (self._body, self._navigation, *self._flight_code, self._wheels, *self._logs):
            self._simulation.AddModelToTask("cycle", module)
        self._simulation.InitializeSimulation()
        self._simulation.ConfigureStopTime(round(duration_s * 1e9))

    def run(self) -> None:
        self._simulation.ExecuteSimulation()

    def rates(self) -> NDArray[np.float64]:
        return self._logs[0].omega_BN_B

    def _build_plant(self, plant: Table) -> None:
        self._body = spacecraft.Spacecraft()
        hub, wheels = self._body.hub, plant["wheels"]
        hub.mHub, hub.IHubPntBc_B = 1.0, plant["inertia_kg_m2"]
        hub.sigma_BNInit, hub.omega_BN_BInit = to_mrp(plant["attitude"]), plant["rate_rad_s"]
        self._factory = simIncludeRW.rwFactory()
        for axis, speed in zip(wheels["axes"], wheels["speed_rad_s"], strict=True):
            wheel = self._factory.create(
                "custom", axis, Js=wheels["spin_inertia_kg_m2"], u_max=wheels["max_torque_n_m"]
            )
            wheel.Omega = speed  # the factory's own argument is in rpm
        self._wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
        self._factory.addToSpacecraft("wheels", self._wheels, self._body)
        self._navigation = simpleNav.SimpleNav()
        self._navigation.scStateInMsg.subscribeTo(self._body.scStateOutMsg)

    def _build_flight_code(self, scenario: Table) -> None:
        inertia = np.ravel(scenario["plant"]["inertia_kg_m2"]).tolist()
        self._vehicle = messaging.VehicleConfigMsg().write(messaging.VehicleConfigMsgPayload(ISCPntB_B=inertia))
        self._layout = self._factory.getConfigMessage()
        guidance = inertial3D.inertial3D()
        guidance.sigma_R0N = to_mrp(scenario["guidance"]["attitude"])
        tracking = attTrackingError.attTrackingError()
        control = mrpFeedback.mrpFeedback()
        control.K, control.P = scenario["control"]["attitude_gain_n_m"], scenario["control"]["rate_gain_n_m_s"]
        control.Ki = -1.0  # no integral term
        allocator = rwMotorTorque.rwMotorTorque()
        allocator.controlAxes_B = [1, 0, 0, 0, 1, 0, 0, 0, 1]
        for reader, message in (
            (tracking.attNavInMsg, self._navigation.attOutMsg),
            (tracking.attRefInMsg, guidance.attRefOutMsg),
            (control.guidInMsg, tracking.attGuidOutMsg),
            (control.vehConfigInMsg, self._vehicle),
            (allocator.vehControlInMsg, control.cmdTorqueOutMsg),
            (allocator.rwParamsInMsg, self._layout),
            (self._wheels.rwMotorCmdInMsg, allocator.rwMotorTorqueOutMsg),
        ):
            reader.subscribeTo(message)
        self._flight_code = [guidance, tracking, control, allocator]
