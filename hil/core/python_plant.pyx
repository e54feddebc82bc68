"""The base of a user's own plant."""

import functools

import numpy as np

from flightsw.core.bindings cimport Bindings
from flightsw.core.block cimport Port
from hil.core.plant cimport Plant

from flightsw.errors import BadValue


cdef class PythonPlant(Plant):
    """A plant in plain Python: define `initial_state()`, `derivative(time_s, state)` and `publish(state)`.

    Each port is a NumPy array, to be written in place. A `reset()` of its own runs before `initial_state()`.
    """

    cdef Port trial, slope
    cdef Bindings bindings

    def __cinit__(self):
        self.bindings = Bindings(self)
        if type(self).reset is not PythonPlant.reset:
            self.__dict__["reset"] = functools.partial(reset_both, self)

    def bind(self, name, port):
        self.bindings.bind(self, name, port)

    def __setattr__(self, name, value):
        self.bindings.assign(self, name, value)

    def reset(self):
        for name in ("derivative", "publish"):
            if not callable(getattr(self, name, None)):
                raise BadValue("type", f"{type(self).__name__} must define {name}.")
        Plant.reset(self)

    cdef object as_array(self, const double* state):
        cdef int i
        if self.trial is None or <size_t>self.trial.size != self.state.size():
            self.trial, self.slope = Port(np.zeros(self.state.size())), Port(np.zeros(self.state.size()))
        for i in range(self.trial.size):
            self.trial.data[i] = state[i]
        return self.trial.values

    cdef void step(self) noexcept nogil:
        with gil:
            self.bindings.enter()
        Plant.step(self)
        with gil:
            self.bindings.leave()

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil:
        cdef int i
        with gil:
            values = self.as_array(state)
            try:
                if self.failure is None:
                    self.take_slope((<object>self).derivative(time, values))
            except BaseException as error:
                self.fail(error)
        for i in range(self.slope.size):
            rate[i] = self.slope.data[i]

    cdef take_slope(self, slope):
        """NumPy would spread one value over all the states."""
        count = 0 if slope is None else len(slope) if isinstance(slope, (list, tuple)) else np.size(slope)
        if count != self.slope.size:
            raise ValueError(f"its derivative has length {count}, and its state has length {self.slope.size}")
        self.slope.values[:] = slope

    cdef void publish(self) noexcept nogil:
        with gil:
            try:
                if self.failure is None:
                    (<object>self).publish(self.as_array(self.state.data()))
            except BaseException as error:
                self.fail(error)


def reset_both(plant):
    type(plant).reset(plant)
    PythonPlant.reset(plant)
