"""Which samples of an attitude sensor a filter may use."""

cimport cython
from libc.string cimport memcmp, memcpy

from flightsw.core.algebra cimport dot, norm
from flightsw.core.block cimport Block, Port

cdef int FROZEN_SAMPLES = 10
cdef int REFUSED_SAMPLES = 3

SENSOR_NAMES = ("gyro", "star tracker", "sun sensor", "magnetometer")


@cython.final
cdef class Feed:
    """One sensor as the filter sees it: hands over each sample once, and keeps track of its health."""

    def __init__(self, int number, Port port, sheet, double rate_hz):
        self.number, self.port, self.fitted = number, port, sheet is not None
        self.every = max(1, round(min(rate_hz / sheet.rate_hz, 1e12))) if sheet and sheet.rate_hz else 1
        self.period, self.separate_axes = self.every / rate_hz, SENSOR_NAMES[number] in ("gyro", "magnetometer")

    def tune(self, double noise, double resolution, bias):
        self.white = noise * noise + resolution * resolution / 12
        self.systematic = sum([part * part for part in bias]) / 3
        self.restless = noise > 0 and noise >= resolution  # otherwise a healthy one may repeat itself

    cdef void poll(self, Block owner, double stale_s) noexcept nogil:
        self.fresh = False
        if not self.fitted or owner.clock.cycle < self.due:
            return
        cdef double now = owner.now()
        self.due = (owner.clock.cycle // self.every + 1) * self.every  # a sample that comes late would be out of date
        if not self.port.valid():
            if now - self.heard_at > self.period + stale_s:
                self.refusals = 0
                self.become(owner, STALE)
            return
        self.heard_at = now
        if self.restless and self.is_frozen():
            self.refusals = 0
            self.become(owner, FROZEN)
        else:
            self.fresh = self.repeats == 0

    cdef bint is_frozen(self) noexcept nogil:
        cdef size_t size = self.port.size * sizeof(double)
        cdef int axis, longest = 0
        self.repeats = min(self.repeats + 1, FROZEN_SAMPLES) if memcmp(self.last, self.port.data, size) == 0 else 0
        for axis in range(3 if self.separate_axes else 0):
            if self.last[axis] != self.port.data[axis]:
                self.axis_repeats[axis] = 0
            elif self.axis_repeats[axis] < 2 * FROZEN_SAMPLES:  # one axis repeats by chance more often than all do
                self.axis_repeats[axis] += 1
            longest = max(longest, self.axis_repeats[axis])
        memcpy(self.last, self.port.data, size)
        return self.repeats == FROZEN_SAMPLES or longest == 2 * FROZEN_SAMPLES

    cdef bint judge(self, Block owner, bint plausible) noexcept nogil:
        if plausible:
            self.refusals, self.accepted_at = 0, owner.now()
            self.acceptances = min(self.acceptances + 1, FROZEN_SAMPLES)
            if self.state != INCONSISTENT or self.acceptances == FROZEN_SAMPLES:
                self.become(owner, RECOVERED)
            return True
        if self.refusals == 0:
            self.refused_since = owner.now()
        self.refusals, self.acceptances = min(self.refusals + 1, REFUSED_SAMPLES), 0
        if self.refusals == REFUSED_SAMPLES:
            self.become(owner, INCONSISTENT)
        return False

    cdef void become(self, Block owner, int state) noexcept nogil:
        if state != self.state:
            self.state = state
            owner.emit(state, self.number)

    cdef double refused_for(self, double now) noexcept nogil:
        return now - self.refused_since if self.refusals == REFUSED_SAMPLES else 0

    cdef bint has_direction(self) noexcept nogil:
        return self.fitted and self.state != STALE and self.state != FROZEN and norm(self.seen) > 0

    cdef double spread(self) noexcept nogil:
        """The variance of a vector's direction, about each axis across it."""
        return (self.white + self.systematic) / dot(self.expected, self.expected) + least_variance()
