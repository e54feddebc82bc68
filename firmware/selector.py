"""The action selector: the analogue circuit behind a DAC and an ADC, or its emulation. Voltages are the circuit's own.

HELLO adds: the time unit that it emulates (ms), or 0 with a real circuit.
SAMPLE adds: a bit for each chip that does not answer (the DAC, the ADC); a bit for each action line; the states (mV).
DRIVE takes: 1 to run, or else reset is held; then the three inputs (mV).
"""

from array import array

from firmware.drivers.selector_circuit import Circuit
from firmware.drivers.selector_emulation import Emulation
from firmware.loop import Testbed

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs


class Program(Testbed):
    name = "selector"
    outputs = 4

    def __init__(self, bench: dict) -> None:
        emulation = bench["emulation"]
        self._circuit = Emulation(emulation) if emulation else Circuit(bench)
        self._emulated_unit_ms: int = emulation["time_unit_ms"] if emulation else 0
        self._lowest_mv, self._idle_mv = bench["input_mv"]
        self.safe()

    def describe(self, fields: array, at: int) -> int:
        fields[at] = self._emulated_unit_ms
        return at + 1

    def sample(self, fields: array, at: int, now_us: "_TicksUs") -> int:
        self._circuit.read(fields, at)
        return at + 5

    def drive(self, fields: array, at: int) -> None:
        for channel in range(3):
            self._circuit.set_input(channel, max(self._lowest_mv, min(fields[at + 1 + channel], self._idle_mv)))
        self._circuit.apply(fields[at] == 1)

    def tick(self) -> None:
        self._circuit.tick()

    def safe(self) -> None:
        for channel in range(3):
            self._circuit.set_input(channel, self._idle_mv)
        self._circuit.apply(False)
