from flightsw.core.block import Block
from flightsw.core.declare import Signal

class Crosslink(Block):
    def carry(self, signal: Signal) -> None: ...
