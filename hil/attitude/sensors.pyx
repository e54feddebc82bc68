"""Models of attitude sensors."""

from typing import Annotated

from libc.math cimport INFINITY, rint, sqrt

from flightsw.core.algebra cimport Noise, clip
from flightsw.core.block cimport Block, Port

from flightsw.attitude.signals import TRUE_RATE
from flightsw.core.params import NonNegative, Params, Positive, about, each


class GyroParams(Params):
    bias_rad_s: Annotated[float | list[float], about("The output at rest, at the start: for all axes, or each.")] = 0.0
    scale_error: Annotated[float | list[float], about("The sensitivity's error: 0.03 reads 3 % high.")] = 0.0
    noise_rad_s: Annotated[
        NonNegative, about("White noise, as its Allan deviation at 1 s: the angle random walk per root hour, over 60.")
    ] = 0.0
    bias_walk_rad_s: Annotated[NonNegative, about("Rate random walk: the deviation of the bias's change in 1 s.")] = 0.0
    resolution_rad_s: Annotated[NonNegative, about("One count of the output; 0 does not quantise.")] = 0.0
    range_rad_s: Annotated[Positive | None, about("Full scale, either way. The output stops there.")] = None


cdef class Gyro(Block):
    """A rate gyro on the body's three axes: output = (1 + scale error) rate + bias + noise, rounded and clipped.

    With noise N and bias walk K, its Allan variance is N^2 / tau + K^2 tau / 3 (IEEE Std 952), at any sample rate.
    """

    cdef public Port rate, measured
    cdef double[3] bias, gain, walked
    cdef double noise_per_sample, walk_per_sample, resolution, full_scale
    cdef Noise white, walk

    kind = "gyro"
    role = "sensor"
    Params = GyroParams
    inputs = {"rate": TRUE_RATE}
    outputs = {"measured": TRUE_RATE.at("device")}

    def configure(self, params):
        self.bias = each(params, "bias_rad_s", 3)
        self.gain = [1 + error for error in each(params, "scale_error", 3)]
        self.noise_per_sample = params.noise_rad_s / sqrt(self.dt)
        self.walk_per_sample = params.bias_walk_rad_s * sqrt(self.dt)
        self.resolution, self.full_scale = params.resolution_rad_s, params.range_rad_s or INFINITY

    def reset(self):
        self.walked = [0, 0, 0]
        self.white.state, self.walk.state = self.seed("noise"), self.seed("walk")

    cdef void step(self) noexcept nogil:
        cdef double reading
        cdef int axis
        for axis in range(3):
            reading = self.gain[axis] * self.rate.data[axis] + self.bias[axis] + self.walked[axis]
            reading += self.noise_per_sample * self.white.normal()
            if self.resolution > 0:
                reading = self.resolution * rint(reading / self.resolution)
            self.measured.data[axis] = clip(reading, self.full_scale)
            self.walked[axis] += self.walk_per_sample * self.walk.normal()
