"""A virtual board in lock-step: its time moves only when the flight loop's does, so a run repeats bit for bit."""

import contextlib
import tempfile
from pathlib import Path

from flightsw.board.bench import BenchParams
from flightsw.errors import Aborted
from hil.virtual.interpreter import Pico, Terminal, unpack_image
from hil.virtual.rig import Rig

_PATIENCE_S = 10.0


class VirtualBoard(contextlib.ExitStack):
    def __init__(self, rig: Rig, flashed: BenchParams | None = None) -> None:
        """`flashed` is what the firmware is told of the wiring, where that is not the truth."""
        super().__init__()
        self.rig, self.cycle_s = rig, rig.delays.cycle_s
        self._flashed = flashed or rig.bench

    def __enter__(self) -> "VirtualBoard":
        with contextlib.ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="loopsat-")))
            unpack_image(self._flashed, folder)
            usb, uart = cleanup.enter_context(Terminal()), cleanup.enter_context(Terminal())
            self.port = usb.path
            self._pico = cleanup.enter_context(Pico(self.rig, folder, usb.master, uart.master))
            self.push(cleanup.pop_all())
        return self

    def advance_to(self, time_s: float) -> None:
        self._pico.listen()
        if self._pico.has_exited():
            raise Aborted(f"the virtual board stopped: {self._pico.last_words()}")
        while self.rig.time_s < time_s - self.rig.period_s / 2:
            self._pico.advance(1, _PATIENCE_S)
