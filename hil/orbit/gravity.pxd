cimport cython
from libcpp.vector cimport vector

from flightsw.core.algebra cimport Vec3


cdef struct Term:
    int degree, order
    double c, s, up, down, along


@cython.final
cdef class Gravity:
    cdef readonly double mu, radius
    cdef double j2, spin_rate, spin_angle
    cdef int size
    cdef vector[Term] terms
    cdef vector[double] v, w, first, second

    cdef Vec3 acceleration(self, double time, Vec3 position) noexcept nogil
    cdef Vec3 harmonics(self, Vec3 position) noexcept nogil
