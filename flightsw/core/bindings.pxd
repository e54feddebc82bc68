cdef class Bindings:
    cdef dict names, ports
    cdef list inputs
    cdef readonly bint is_users
    cdef public object events

    cdef void enter(self) noexcept
    cdef void leave(self) noexcept
