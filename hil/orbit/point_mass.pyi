from flightsw.core.params import Params, Vector

class OrbitParams(Params):
    position_m: Vector | None
    velocity_m_s: Vector | None
    def state(self) -> tuple[Vector, Vector]: ...
