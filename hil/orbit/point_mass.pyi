from flightsw.core.params import Params, Vector

class OrbitParams(Params):
    position_m: Vector
    velocity_m_s: Vector
