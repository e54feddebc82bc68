"""The base of a user's own plant."""

import numpy as np

from cpython.object cimport PyObject_GenericSetAttr

from flightsw.core.block cimport Port
from hil.core.plant cimport Plant


cdef class PythonPlant(Plant):
    """A plant in plain Python: define `initial_state()`, `derivative(time_s, state)` and `publish(state)`.

    Each port is a NumPy array, to be written in place.
    """

    cdef Port trial, slope
    cdef dict ports

    def __cinit__(self):
        self.ports = {}

    def bind(self, name, port):
        self.ports[name] = self.__dict__[name] = port.values

    def __setattr__(self, name, value):
        # Rebinding a port would silently cut it off from the table.
        if name in self.ports:
            self.ports[name][:] = value
        else:
            PyObject_GenericSetAttr(self, name, value)

    def reset(self):
        Plant.reset(self)
        self.trial, self.slope = Port(np.zeros(self.state.size())), Port(np.zeros(self.state.size()))

    cdef object as_array(self, const double* state):
        cdef int i
        for i in range(self.trial.size):
            self.trial.data[i] = state[i]
        return self.trial.values

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil:
        cdef int i
        with gil:
            try:
                if self.failure is None:
                    self.slope.values[:] = (<object>self).derivative(time, self.as_array(state))
            except BaseException as error:
                self.fail(error)
        for i in range(self.slope.size):
            rate[i] = self.slope.data[i]

    cdef void publish(self) noexcept nogil:
        with gil:
            try:
                (<object>self).publish(self.as_array(self.state.data()))
            except BaseException as error:
                self.fail(error)
