"""From a wheel's torque to its motor's voltage."""

from typing import Annotated

from libc.math cimport fabs, tanh
from libcpp.vector cimport vector

from flightsw.core.algebra cimport clip, sign
from flightsw.core.block cimport Block, Port

from flightsw.core.params import NonNegative, Params, Positive, each
from flightsw.wheels.params import EachNonNegative, EachPositive, KnownAxes, known, unit_axes
from flightsw.wheels.signals import WHEEL_DRIVEN, WHEEL_SPEED, WHEEL_TORQUE, WHEEL_VOLTAGE


cdef double AT_REST = 1.0  # rad/s: slower than this, a tachometer cannot tell the direction in time


class VoltageDriveParams(Params):
    axes: KnownAxes
    motor_constant_n_m_a: Annotated[EachPositive, known("Torque and back-EMF constant.", "motor_constant_n_m_a")]
    resistance_ohm: Annotated[EachPositive, known("Winding resistance.", "resistance_ohm")]
    dead_zone_v: Annotated[EachNonNegative, known("The dead zone to make up for.", "dead_zone_v")] = 0.0
    coulomb_friction_n_m: Annotated[EachNonNegative, known("Dry friction.", "coulomb_friction_n_m")] = 0.0
    viscous_friction_n_m_s: Annotated[EachNonNegative, known("Friction per speed.", "viscous_friction_n_m_s")] = 0.0
    smooth_friction_rad_s: Annotated[
        NonNegative, known("Dry friction goes as tanh(speed / this); at 0 it sticks.", "smooth_friction_rad_s")
    ] = 0.0
    max_voltage_v: Annotated[Positive, known("The supply.", "max_voltage_v")] = 5.0


cdef class VoltageDrive(Block):
    """Inverts the motor model (Godard 2010, eqs. 4.21-4.28): v = K speed + R / K (torque + friction) + dead zone.

    A wheel that sticks must be broken loose in the direction that it is meant to go, not the one it last went.
    """

    cdef public Port torque, speed, voltage, driven
    cdef vector[double] constant, resistance, dead_zone, coulomb, viscous
    cdef double smoothing, max_voltage

    kind = "voltage"
    role = "drive"
    default = True
    Params = VoltageDriveParams
    inputs = {"torque": WHEEL_TORQUE.at("actuator"), "speed": WHEEL_SPEED}
    outputs = {"voltage": WHEEL_VOLTAGE, "driven": WHEEL_DRIVEN}

    def configure(self, params):
        count = len(unit_axes(params.axes))
        self.constant = each(params, "motor_constant_n_m_a", count)
        self.resistance = each(params, "resistance_ohm", count)
        self.dead_zone = each(params, "dead_zone_v", count)
        self.coulomb = each(params, "coulomb_friction_n_m", count)
        self.viscous = each(params, "viscous_friction_n_m_s", count)
        self.smoothing, self.max_voltage = params.smooth_friction_rad_s, params.max_voltage_v

    def dimensions(self):
        return {"wheels": self.constant.size()}

    cdef void step(self) noexcept nogil:
        cdef int wheel
        cdef double speed, torque, direction
        for wheel in range(self.voltage.size):
            speed, torque = self.speed.data[wheel], self.torque.data[wheel]
            if self.smoothing > 0:
                direction = tanh(speed / self.smoothing)
            else:
                direction = sign(speed) if fabs(speed) > AT_REST else sign(torque)
            self.apply(wheel, speed, torque, direction)

    cdef void apply(self, int wheel, double speed, double torque, double direction) noexcept nogil:
        cdef double friction = self.coulomb[wheel] * direction + self.viscous[wheel] * speed
        cdef double constant = self.constant[wheel]
        cdef double volts = constant * speed + self.resistance[wheel] / constant * (torque + friction)
        self.voltage.data[wheel] = clip(volts + self.dead_zone[wheel] * sign(volts), self.max_voltage)
        self.driven.data[wheel] = 1
