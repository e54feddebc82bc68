"""The air-bed vehicle: thruster valves, the valve that feeds its air bearings, and the tank's pressure sensor.

HELLO adds: the longest pulse (us); the sensor's voltage at no pressure and at its range (mV); that range (kPa).
SAMPLE adds: the sensor's voltage, out of 65535.
DRIVE takes: 1 to float, then for how long each valve is to be open from now (us).
"""

from array import array

import machine

from firmware.drivers.valve import Valves
from firmware.loop import Testbed
from firmware.protocol import FAILSAFE_MS

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs

_READINGS = 16  # the ADC's last three bits are mostly noise


class Program(Testbed):
    name = "airbed"

    def __init__(self, bench: dict) -> None:
        self._supply = machine.Pin(bench["supply"], machine.Pin.OUT, value=0)
        self._pressure = machine.ADC(machine.Pin(bench["pressure"]))
        self._sensor: list[int] = bench["sensor"]
        self._longest_us: int = min(bench["longest_pulse_us"], 1000 * FAILSAFE_MS)
        self._valves = Valves(bench["valves"], self._longest_us)
        self._pulse = self._valves.pulse
        self.outputs = 1 + len(bench["valves"])

    def describe(self, fields: array, at: int) -> int:
        fields[at] = self._longest_us
        for index in range(3):
            fields[at + 1 + index] = self._sensor[index]
        return at + 4

    def sample(self, fields: array, at: int, now_us: "_TicksUs") -> int:
        total = 0
        for _ in range(_READINGS):
            total += self._pressure.read_u16()
        fields[at] = total // _READINGS
        return at + 1

    def drive(self, fields: array, at: int) -> None:
        self._pulse(fields, at + 1)
        self._supply.value(fields[at] == 1)

    def safe(self) -> None:
        self._valves.close()
        self._supply.value(0)
