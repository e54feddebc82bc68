"""Recorded signals in the place of the world that made them."""

from libcpp.vector cimport vector

from flightsw.core.block cimport Block, Port

from flightsw.errors import BadValue


cdef class Playback(Block):
    """Writes one row of `samples` a cycle: each output in turn, followed by its validity if it has one."""

    cdef public dict inputs, outputs
    cdef public tuple previous
    cdef dict ports
    cdef object samples
    cdef const double* first
    cdef Py_ssize_t count
    cdef vector[double*] targets

    def __init__(self, inputs, outputs, samples):
        if samples.dtype != "float64" or samples.ndim != 2 or not samples.flags.c_contiguous:
            raise ValueError("the samples must be contiguous rows of float64")
        self.inputs, self.outputs, self.previous, self.ports = inputs, outputs, tuple(inputs), {}
        self.samples, self.count = samples, len(samples)
        self.first = <double*><size_t>samples.ctypes.data

    def bind(self, name, port):
        self.ports[name] = port

    def reset(self):
        cdef Port port
        cdef int i
        self.targets.clear()
        for name in self.outputs:
            port = self.ports[name]
            for i in range(port.size):
                self.targets.push_back(port.data + i)
            if port.validity != NULL:
                self.targets.push_back(port.validity)
        if self.targets.size() != self.samples.shape[1]:
            self.targets.clear()
            raise BadValue("", "its samples do not fit its signals.")

    cdef void step(self) noexcept nogil:
        cdef size_t i, width = self.targets.size()
        if self.clock.cycle < self.count:
            for i in range(width):
                self.targets[i][0] = self.first[self.clock.cycle * width + i]
