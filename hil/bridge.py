"""The bridge: it binds each craft's devices to models, to a virtual board or to a physical one."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

from flightsw.board.selection import VIRTUAL, ports_by_craft
from flightsw.core.wiring import Node
from flightsw.pacing import Pacer
from flightsw.records import BoardInfo
from flightsw.scenario.builder import Builder
from flightsw.scenario.load import Scenario
from flightsw.stack import Stack
from hil.core.world import PACKAGES, simulated

if TYPE_CHECKING:
    from flightsw.board.device import Board
    from hil.virtual.board import VirtualBoard


class Bridge(contextlib.ExitStack):
    """Owns a scenario's stack and its boards, and leaves every board safe and stopped on the way out."""

    def __init__(self, scenario: Scenario, board: str | Mapping[str, str] | None = None, live: bool = False) -> None:
        super().__init__()
        self.boards: dict[str, Board] = {}
        self._ports = ports_by_craft(scenario, board)
        self._virtual: dict[str, VirtualBoard] = {}
        self._live = live
        self.physical = any(port != VIRTUAL for port in self._ports.values())
        self.stack = Stack(scenario, self._world, PACKAGES)
        self._pacer = Pacer(self.stack.rate_hz)

    def connect(self) -> None:
        for craft, board in self.boards.items():
            if craft in self._virtual:
                virtual = self.enter_context(self._virtual[craft])
                board.connect(virtual.port, clock=virtual.advance_to, reconnect=False)
            else:
                board.connect(self._ports[craft], reconnect=self._live)
            self.callback(board.close)
        if self.physical and not self._live:
            self.enter_context(self._pacer)

    def pace(self, cycles: int) -> int:
        """Wait until the next cycle is due. Returns how many, up to `cycles`, may then run back to back."""
        if self.physical:
            self._pacer.wait()
        return 1 if self.boards else cycles

    def board_info(self) -> dict[str, BoardInfo]:
        return {craft: board.info() for craft, board in self.boards.items()}

    def _world(self, builder: Builder) -> list[Node]:
        if builder.craft not in self._ports:
            if builder.params.board is not None:
                builder.node("board", "board", builder.params.board, flight=False)  # unused, but a mistake is a mistake
            return simulated(builder, builder.params.plant, builder.params.sensors)
        from flightsw.board.attach import attach_board
        from hil.virtual.board import VirtualBoard
        from hil.virtual.rig import rig_for

        board, nodes = attach_board(builder)
        self.boards[builder.craft] = board
        rig = rig_for(board.kind)
        if self._ports[builder.craft] == VIRTUAL:
            self._virtual[builder.craft] = VirtualBoard(rig(builder, board.params))
        taken = {signal.name for node in nodes for signal in node.outputs.values()}
        remainder = simulated(builder, rig.remainder(builder, board.params), builder.params.sensors)
        return nodes + [node for node in remainder if taken.isdisjoint(each.name for each in node.outputs.values())]
