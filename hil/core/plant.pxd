from libcpp.vector cimport vector

from flightsw.core.block cimport Block


cdef class Plant(Block):
    cdef vector[double] state, scratch
    cdef public int substeps

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil
    cdef void before_step(self) noexcept nogil
    cdef void after_step(self) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void integrate(self) noexcept nogil
