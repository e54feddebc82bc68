from collections.abc import Sequence

from flightsw.core.block import Block

class Plant(Block):
    substeps: int
    def initial_state(self) -> Sequence[float]: ...
