"""A virtual board in real time, on a serial port. Nothing that opens the port can tell that it is not a Pico."""

import contextlib
import select
import signal
import tempfile
import time
from pathlib import Path
from typing import TextIO

from flightsw.board.bench import BenchParams
from hil.virtual import usb
from hil.virtual.interpreter import Pico, unpack_image
from hil.virtual.rig import Change, Rig

_TICK_S = 0.005


class RealTimeBoard(contextlib.ExitStack):
    def __init__(
        self, rig: Rig, link: Path, uart: Path | None, flashed: BenchParams | None, trace: TextIO | None
    ) -> None:
        super().__init__()
        self._rig, self._trace = rig, trace
        self._cycle_power = False
        with contextlib.ExitStack() as cleanup:
            self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="loopsat-")))
            if flashed:
                unpack_image(flashed, self._folder)
            self._uart = cleanup.enter_context(usb.Port(uart))
            self._usb = cleanup.enter_context(usb.Port(link))
            self._life = cleanup.enter_context(contextlib.ExitStack())
            self._began = time.monotonic()
            self._boot()
            self.push(cleanup.pop_all())

    def cycle_power(self) -> None:
        self._cycle_power = True

    def hang(self) -> None:
        self._pico.process.send_signal(signal.SIGSTOP)

    def step(self) -> None:
        pico = self._pico
        ready = select.select([self._usb.master, self._console.master], [], [], _TICK_S)[0]
        self._advance()
        pico.listen()
        if self._usb.master in ready:
            usb.write(self._console.master, usb.read(self._usb.master))
        if self._console.master in ready:
            usb.write(self._usb.master, usb.read(self._console.master))
        if pico.fed:
            pico.fed, self._unfed_s = False, 0.0
        if self._cycle_power or pico.wants_reset or 0 < pico.watchdog_ms < 1000 * self._unfed_s:
            for pin, duty in enumerate(pico.duties):
                if duty:
                    self._log(pin, 0)
            self._boot()

    def _boot(self) -> None:
        self._life.close()
        self._cycle_power, self._unfed_s = False, 0.0
        self._console = self._life.enter_context(usb.Console())
        self._pico = self._life.enter_context(
            Pico(self._rig, self._folder, self._console.slave, self._uart.master, real_time=True)
        )
        self._pico.on_change = self._log

    def _advance(self) -> None:
        rig, pico = self._rig, self._pico
        before_s, due_s = rig.time_s, time.monotonic() - self._began - rig.period_s
        changes: list[Change] = rig.levels() if pico.missed_changes else []
        while rig.time_s <= due_s:
            changes += rig.step(pico.duties)
        if rig.time_s > before_s:
            pico.tell(changes, rig.time_s)
            self._unfed_s += min(rig.time_s - before_s, 4 * _TICK_S)

    def _log(self, pin: int, duty: int) -> None:
        if self._trace:
            print(f"{time.monotonic():.6f},{pin},{duty}", file=self._trace, flush=True)
