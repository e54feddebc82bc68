"""A follower in its leader's orbit frame: x radially out, y along the track, z along the orbit normal."""

from typing import Annotated, Literal

from libc.math cimport cos, sin

from flightsw.core.algebra cimport Vec3, as_vec3, load_vec3, norm
from flightsw.formation.frame cimport Leader, air_velocity, j2_acceleration, linear_acceleration, nonlinear_acceleration
from hil.translation.body cimport ThrustedBody

from flightsw.core.params import NonNegative, Params, Positive, Vector, about
from flightsw.formation.params import LeaderParams
from flightsw.translation.params import ORIGIN
from hil.translation.params import BodyParams

cdef enum:  # the leader's part of the state. It carries the cosine and sine of its argument of latitude.
    RADIUS = 6
    RADIAL_RATE = 7
    COSINE = 8
    SINE = 9


class Drag(Params):
    """In air of constant density that turns with the body."""

    density_kg_m3: Annotated[Positive, about("Of the air.")]
    area_m2: Annotated[NonNegative, about("The follower's area times its drag coefficient.")]
    leader_area_m2_kg: Annotated[NonNegative, about("The same of the leader, over its mass. 0 is a virtual one.")] = 0.0
    spin_rate_rad_s: Annotated[float, about("How fast the air turns. The Earth's if left out.")] = 7.2921159e-5


class ForceDisturbance(Params):
    """A test force: constant + amplitude sin(harmonic n t) on each axis, where n is the mean motion."""

    constant_n: Annotated[Vector, about("Its steady part.")] = ORIGIN
    amplitude_n: Annotated[Vector, about("Its periodic part.")] = ORIGIN
    harmonic: Annotated[Vector, about("Cycles an orbit.")] = (1.0, 1.0, 1.0)


class RelativeOrbitParams(BodyParams):
    leader: Annotated[LeaderParams, about("The orbit of the frame's origin, which nothing perturbs.")]
    dynamics: Annotated[
        Literal["nonlinear", "linear", "error"],
        about("Linear is Tschauner-Hempel. Error is linear about target_m, as if holding that point were free."),
    ] = "nonlinear"
    target_m: Annotated[Vector, about("For the error dynamics.", source="guidance.position_m")] = ORIGIN
    j2: Annotated[float, about("Oblateness. The follower feels what it has more than the leader.")] = 0.0
    radius_m: Annotated[Positive, about("The reference radius of j2. The Earth's if left out.")] = 6378137.0
    drag: Annotated[Drag | None, about("Differential drag.")] = None
    disturbance: Annotated[ForceDisturbance | None, about("A test force.")] = None


cdef class RelativeOrbit(ThrustedBody):
    """Relative motion about an eccentric leader (Godard 2010, eqs. 2.3-2.15; Palacios 2016, eqs. 2.6-2.33)."""

    cdef bint linear, disturbed
    cdef double mu, momentum, oblateness, sin_inclination, cos_inclination, own_drag, leader_drag, air_spin
    cdef Vec3 origin, constant, amplitude, frequency

    kind = "relative-orbit"
    Params = RelativeOrbitParams

    def configure(self, params):
        ThrustedBody.configure(self, params)
        leader, drag, disturbance = params.leader, params.drag, params.disturbance
        self.linear = params.dynamics != "nonlinear"
        self.origin = as_vec3(params.target_m if params.dynamics == "error" else ORIGIN)
        self.mu = leader.mu_m3_s2
        self.momentum = (self.mu * leader.periapsis_m * (1 + leader.eccentricity)) ** 0.5
        self.oblateness = self.mu * params.j2 * params.radius_m**2
        self.sin_inclination, self.cos_inclination = sin(leader.inclination_rad), cos(leader.inclination_rad)
        if drag:
            self.own_drag = drag.density_kg_m3 * drag.area_m2 / 2
            self.leader_drag = drag.density_kg_m3 * drag.leader_area_m2_kg / 2
            self.air_spin = drag.spin_rate_rad_s
        self.disturbed = disturbance is not None
        if self.disturbed:
            self.constant, self.amplitude = as_vec3(disturbance.constant_n), as_vec3(disturbance.amplitude_n)
            self.frequency = <double>leader.mean_motion_rad_s * as_vec3(disturbance.harmonic)

    def initial_state(self):
        leader = self.params.leader
        latitude = leader.argument_of_periapsis_rad
        return [*ThrustedBody.initial_state(self), leader.periapsis_m, 0.0, cos(latitude), sin(latitude)]

    cdef void derivative(self, double time, const double* state, double* rate) noexcept nogil:
        cdef double r = state[RADIUS], inverse = 1 / r, turn = self.momentum * inverse * inverse
        cdef double gradient = self.mu * inverse * inverse * inverse
        cdef Leader leader = Leader(r, state[RADIAL_RATE], 0, turn, -2 * turn * state[RADIAL_RATE] * inverse, gradient)
        cdef Vec3 p = load_vec3(state), v = load_vec3(state + 3), centre = Vec3(r, 0, 0), a, f
        cdef double tilt = self.sin_inclination
        cdef Vec3 pole = Vec3(state[SINE] * tilt, state[COSINE] * tilt, self.cos_inclination)
        a = linear_acceleration(leader, p - self.origin, v) if self.linear else nonlinear_acceleration(leader, p, v)
        if self.oblateness != 0:
            f = j2_acceleration(self.oblateness, centre + p, pole) - j2_acceleration(self.oblateness, centre, pole)
            a = a + f
        if self.own_drag != 0 or self.leader_drag != 0:
            a = a + self.differential_drag(leader, p, v, self.air_spin * pole)
        if self.disturbed:
            f = time * self.frequency
            f = Vec3(self.amplitude.x * sin(f.x), self.amplitude.y * sin(f.y), self.amplitude.z * sin(f.z))
            a = a + (self.constant + f) / self.mass
        self.move(state, rate, a)
        rate[RADIUS], rate[RADIAL_RATE] = state[RADIAL_RATE], r * (turn * turn - gradient)
        rate[COSINE], rate[SINE] = -turn * state[SINE], turn * state[COSINE]

    cdef Vec3 differential_drag(self, Leader leader, Vec3 p, Vec3 v, Vec3 spin) noexcept nogil:
        cdef Vec3 own = air_velocity(leader, p, v, spin), leaders = air_velocity(leader, Vec3(), Vec3(), spin)
        return self.leader_drag * norm(leaders) * leaders - self.own_drag / self.mass * norm(own) * own
