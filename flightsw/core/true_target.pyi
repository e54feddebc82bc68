from collections.abc import Iterable, Mapping

from flightsw.core.block import Block
from flightsw.core.declare import Signal

class Aim:
    guidance: Block
    twin: Block | None
    inputs: dict[str, Signal]
    doubtful: bool
    def __init__(
        self,
        guidance: Block,
        twin: Block | None = None,
        inputs: Mapping[str, Signal] = ...,
        commanded: Iterable[str] = (),
        doubtful: bool = False,
    ) -> None: ...

class TrueTarget(Block):
    def __init__(self, mode: Signal, on_board: Signal, target: Signal, aims: Iterable[Aim | None]) -> None: ...
