from typing import Annotated

from msgspec import field

from flightsw.core.algebra cimport load_vec3, store
from flightsw.core.block cimport Port
from hil.core.plant cimport Plant
from hil.orbit.gravity cimport Gravity

from flightsw.core.params import Params, Vector, about
from flightsw.errors import BadValue
from flightsw.translation.signals import TRUE_POSITION, TRUE_VELOCITY
from hil.orbit.gravity import GravityParams


class OrbitParams(Params):
    position_m: Annotated[Vector, about("The inertial position at the start.")]
    velocity_m_s: Annotated[Vector, about("The inertial velocity at the start.")]
    gravity: Annotated[GravityParams, about("The central body.")] = field(default_factory=GravityParams)

    def check(self):
        if not any(self.position_m):
            raise BadValue("position_m", "is the centre of the central body.")


cdef class Orbit(Plant):
    """A point mass that coasts in the gravity of a central body."""

    cdef public Port position, velocity
    cdef Gravity gravity

    kind = "orbit"
    Params = OrbitParams
    outputs = {"position": TRUE_POSITION, "velocity": TRUE_VELOCITY}

    def configure(self, params):
        self.gravity = Gravity(params.gravity)

    def initial_state(self):
        return [*self.params.position_m, *self.params.velocity_m_s]

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil:
        store(rate, load_vec3(state + 3))
        store(rate + 3, self.gravity.acceleration(time, load_vec3(state)))

    cdef void publish(self) noexcept nogil:
        self.position.set(load_vec3(&self.state[0]))
        self.velocity.set(load_vec3(&self.state[3]))
