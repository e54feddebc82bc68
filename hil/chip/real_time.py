"""The emulated chip on a serial port. It keeps to the wall clock as far as this computer can, and its rig to it."""

import contextlib
import select
import time
from pathlib import Path
from typing import TextIO

from flightsw.board.bench import BenchParams
from hil.chip.boot import switch_on
from hil.virtual.rig import Rig
from hil.virtual.usb import Port

_TICK_S = 0.001
_MOST_AT_A_TIME_S = 0.003  # so that a host is heard while the chip catches up
_MOST_LAG_S = 0.1  # beyond this, the lost time is not made up
_START_S = 2.0  # in which the firmware compiles


class RealTimeChip(contextlib.ExitStack):
    """`flashed` is the bench that it starts with, if it is not blank. `trace` gets a line for each change of a pin."""

    def __init__(
        self,
        rig: Rig,
        link: Path,
        uart: Path | None,
        flashed: BenchParams | None,
        trace: TextIO | None,
        uf2: Path | None = None,
    ) -> None:
        super().__init__()
        self._trace = trace
        with contextlib.ExitStack() as cleanup:
            self._chip = chip = cleanup.enter_context(switch_on(rig, uf2, flashed))
            chip.run(chip.time_s + _START_S * bool(flashed))
            cleanup.enter_context(rig.on_air())
            self._uart = cleanup.enter_context(Port(uart))
            self._usb = cleanup.enter_context(Port(link))
            self.push(cleanup.pop_all())
        self.cycle_power, self.hang, chip.on_change = chip.cycle_power, chip.hang, self._log
        chip.start_rig()
        self._began = self._traced_from = time.monotonic() - chip.time_s

    def step(self) -> None:
        chip, usb, uart = self._chip, self._usb, self._uart
        ahead_s = self._began + chip.time_s - time.monotonic()
        select.select([usb.master, uart.master], [], [], min(max(ahead_s + _TICK_S, 0), _TICK_S))
        chip.to_usb += usb.receive()
        chip.to_uart += uart.receive()
        now = time.monotonic()
        self._began = max(self._began, now - chip.time_s - _MOST_LAG_S)
        chip.run(min(now - self._began, chip.time_s + _MOST_AT_A_TIME_S), listen=True)
        for port, output in ((usb, chip.from_usb), (uart, chip.from_uart)):
            port.send(bytes(output))
            output.clear()

    def _log(self, time_s: float, pin: int, duty: int) -> None:
        """By the chip's clock, so that a pulse has its true width."""
        if self._trace:
            print(f"{self._traced_from + time_s:.6f},{pin},{duty}", file=self._trace, flush=True)
