"""Sharing a body torque among the wheels."""

from typing import Annotated

import numpy as np

from flightsw.core.algebra cimport Vec3, as_vec3, clip, dot
from flightsw.core.block cimport Block, Port

from flightsw.attitude.signals import TORQUE
from flightsw.core.params import Params, about, each
from flightsw.wheels.params import EachNonNegative, KnownAxes, KnownMaxTorque, unit_axes
from flightsw.wheels.signals import WHEEL_TORQUE


class WheelParams(Params):
    axes: KnownAxes
    max_torque_n_m: KnownMaxTorque = None


cdef class WheelBlock(Block):
    """The base of blocks that command wheel torques. Each wheel takes the part of a body torque along its axis."""

    outputs = {"wheel_torque": WHEEL_TORQUE}

    def configure(self, params):
        axes = unit_axes(params.axes)
        self.max_torque = each(params, "max_torque_n_m", len(axes)) if params.max_torque_n_m else [np.inf] * len(axes)
        self.axes.clear()
        self.shares.clear()
        for axis, share in zip(axes, self.allocation(axes, params)):
            self.axes.push_back(as_vec3(axis))
            self.shares.push_back(as_vec3(share))

    def allocation(self, axes, params):
        return axes

    def dimensions(self):
        return {"wheels": self.axes.size()}

    cdef void share(self, Vec3 body_torque) noexcept nogil:
        cdef size_t wheel
        for wheel in range(self.shares.size()):
            self.wheel_torque.data[wheel] = clip(-dot(self.shares[wheel], body_torque), self.max_torque[wheel])


class PseudoInverseParams(WheelParams):
    weights: Annotated[EachNonNegative, about("How readily each wheel is used; 0 leaves it out.")] = 1.0


cdef class PseudoInverse(WheelBlock):
    """The least-squares wheel torques that make the body torque, each then clipped."""

    cdef public Port torque

    kind = "pseudo-inverse"
    role = "allocator"
    default = True
    Params = PseudoInverseParams
    inputs = {"torque": TORQUE}

    def allocation(self, axes, params):
        weights = np.array(each(params, "weights", len(axes)))
        return weights[:, None] * np.linalg.pinv(axes.T * weights, 1e-10)

    cdef void step(self) noexcept nogil:
        self.share(self.torque.vec3())
