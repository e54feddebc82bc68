cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from flightsw.core.algebra cimport Quat, Vec3, load_quat, load_vec3, store


cdef struct Clock:
    int64_t cycle
    double rate
    bint attention  # a block has raised an event or failed
    bint failed


cdef struct Raised:
    int event
    double value


@cython.final
cdef class Port:
    cdef double* data
    cdef double* validity
    cdef readonly int size
    cdef readonly object values
    cdef readonly object flag

    cdef inline bint valid(self) noexcept nogil:
        return self.validity == NULL or self.validity[0] != 0

    cdef inline double get(self) noexcept nogil:
        return self.data[0]

    cdef inline Vec3 vec3(self) noexcept nogil:
        return load_vec3(self.data)

    cdef inline Quat quat(self) noexcept nogil:
        return load_quat(self.data)

    cdef inline void put(self, double value) noexcept nogil:
        self.data[0] = value

    cdef inline void set(self, Vec3 value) noexcept nogil:
        store(self.data, value)

    cdef inline void set_quat(self, Quat value) noexcept nogil:
        store(self.data, value)


cdef class Block:
    cdef Clock* clock
    cdef object engine
    cdef vector[Raised] raised
    cdef public object params
    cdef public object failure
    cdef public str stream
    cdef public int craft_number, craft_count
    cdef public tuple neighbours
    cdef public int64_t every
    cdef public double dt

    cdef void step(self) noexcept nogil
    cdef void emit(self, int event, double value) noexcept nogil
    cdef void fail(self, error) noexcept

    cdef inline double now(self) noexcept nogil:
        return self.clock.cycle / self.clock.rate
