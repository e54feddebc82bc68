"""Plants: blocks with a continuous state, and the one integrator that serves them."""

from flightsw.core.block cimport Block


cdef class Plant(Block):
    """Each cycle it integrates over the period that has just passed, with the inputs held, and publishes the state."""

    role = "plant"

    @property
    def previous(self):
        return tuple([port for port, signal in self.inputs.items() if signal.group == "actuator"])

    def initial_state(self):
        raise NotImplementedError("a plant must define initial_state")

    def reset(self):
        self.state = [float(value) for value in self.initial_state()]
        self.scratch.assign(3 * self.state.size(), 0.0)

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil:
        pass

    cdef void before_step(self) noexcept nogil:
        """Decide what is discrete, such as whether a wheel sticks. It then holds for one integration step."""

    cdef void after_step(self) noexcept nogil:
        """Put the state back on its constraints."""

    cdef void publish(self) noexcept nogil:
        pass

    cdef void step(self) noexcept nogil:
        if self.clock.cycle > 0:
            self.integrate()
        self.publish()

    cdef void integrate(self) noexcept nogil:
        """Classical fourth-order Runge-Kutta."""
        cdef size_t i, size = self.state.size()
        cdef double* state = self.state.data()
        cdef double* slope = self.scratch.data()
        cdef double* total = slope + size
        cdef double* trial = total + size
        cdef double h = self.dt / self.substeps, time
        cdef int substep
        for substep in range(self.substeps):
            time = (self.clock.cycle - 1) / self.clock.rate + substep * h
            self.before_step()
            self.derivative(time, state, total)
            for i in range(size):
                trial[i] = state[i] + h / 2 * total[i]
            self.derivative(time + h / 2, trial, slope)
            for i in range(size):
                total[i] += 2 * slope[i]
                trial[i] = state[i] + h / 2 * slope[i]
            self.derivative(time + h / 2, trial, slope)
            for i in range(size):
                total[i] += 2 * slope[i]
                trial[i] = state[i] + h * slope[i]
            self.derivative(time + h, trial, slope)
            for i in range(size):
                state[i] += h / 6 * (total[i] + slope[i])
            self.after_step()
