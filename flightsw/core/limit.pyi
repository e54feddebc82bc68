from flightsw.core.block import Block
from flightsw.core.declare import Signal

class Limit(Block):
    name: str
    def __init__(self, name: str, signal: Signal) -> None: ...
