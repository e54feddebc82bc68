"""Craft that coast under J2, built from Basilisk's compiled modules in one task. No Python runs in a step."""

import math
from typing import Any

import numpy as np
from Basilisk.simulation import gravityEffector, spacecraft
from Basilisk.utilities import SimulationBaseClass
from numpy.typing import NDArray


class BasiliskCoast:
    """Takes a scenario with the plant `orbit`. The attributes keep alive what Basilisk holds by C pointers."""

    def __init__(self, scenario: dict[str, Any], duration_s: float) -> None:
        run, plant = scenario["run"], scenario["plant"]
        period_ns = round(1e9 / run["rate_hz"])
        self._simulation = SimulationBaseClass.SimBaseClass()
        self._simulation.CreateNewProcess("coast").addTask(self._simulation.CreateNewTask("cycle", period_ns))
        self._earth = self._central_body(plant["gravity"])
        self._bodies, self._logs = [], []
        for craft in plant["craft"]:
            body = spacecraft.Spacecraft()
            body.hub.r_CN_NInit, body.hub.v_CN_NInit = craft["position_m"], craft["velocity_m_s"]
            body.gravField.gravBodies = spacecraft.GravBodyVector([self._earth])
            self._bodies.append(body)
            self._logs.append(body.scStateOutMsg.recorder(period_ns * run["record_every"]))
        for module in (*self._bodies, *self._logs):
            self._simulation.AddModelToTask("cycle", module)
        self._simulation.InitializeSimulation()
        self._simulation.ConfigureStopTime(round(duration_s * 1e9))

    def run(self) -> None:
        self._simulation.ExecuteSimulation()

    def positions(self) -> NDArray[np.float64]:
        """By sample, craft and axis."""
        return np.stack([log.r_BN_N for log in self._logs], axis=1)

    def _central_body(self, gravity: dict[str, float]) -> Any:
        body, field = gravityEffector.GravBodyData(), gravityEffector.SphericalHarmonicsGravityModel()
        body.mu = field.muBody = gravity["mu_m3_s2"]
        body.radEquator = field.radEquator = gravity["radius_m"]
        field.maxDeg = 2
        field.cBar = [[1.0], [0.0, 0.0], [-gravity["j2"] / math.sqrt(5), 0.0, 0.0]]  # normalised
        field.sBar = [[0.0], [0.0, 0.0], [0.0, 0.0, 0.0]]
        body.planetName, body.isCentralBody, body.gravityModel = "earth", True, field
        return body
