"""The reaction-wheel testbed: motors, their tachometers, and a gyro if one answers.

HELLO adds: wheels, counts a turn, voltage limit (mV), whether there is a gyro.
SAMPLE adds: a bit for each wheel that is over its speed limit; for each wheel its count and the age of its last
edge (us); whether the gyro answered, and its x, y and z.
DRIVE takes: a bit for each wheel that is driven (the others coast), then each one's voltage (mV).
"""

import time
from array import array

import machine

from firmware.drivers.motor import Motor
from firmware.drivers.mpu6050 import Gyro
from firmware.drivers.tachometer import Tachometer
from firmware.loop import Testbed
from firmware.protocol import wrap

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs

_SPEED_CHECK_MS = 20


class Program(Testbed):
    name = "wheels"

    def __init__(self, bench: dict) -> None:
        self._limit_mv: int = bench["limit_mv"]
        self._counts_per_turn: int = bench["counts_per_turn"]
        self._limit_counts_per_s: int = bench["limit_counts_per_s"]
        self._motors = [Motor(a, b, bench["pwm_hz"], bench["supply_mv"], self._limit_mv) for a, b in bench["motors"]]
        self._tachometers = [Tachometer(a, b) for a, b in bench["tachometers"]]
        unit, sda, scl = bench["i2c"]
        self._gyro = Gyro(machine.I2C(unit, sda=machine.Pin(sda), scl=machine.Pin(scl), freq=400_000))
        self._checked_counts = array("i", [0] * len(self._motors))
        self._checked_at = time.ticks_ms()
        self._too_fast = 0
        self.outputs = 1 + len(self._motors)

    def describe(self, fields: array, at: int) -> int:
        self._gyro.start()
        fields[at], fields[at + 1] = len(self._motors), self._counts_per_turn
        fields[at + 2], fields[at + 3] = self._limit_mv, self._gyro.present
        return at + 4

    def sample(self, fields: array, at: int, now_us: "_TicksUs") -> int:
        fields[at] = self._too_fast
        at += 1
        for tachometer in self._tachometers:
            interrupts = machine.disable_irq()  # the count and its time belong together
            count, edge_us = tachometer.count, tachometer.edge_us
            machine.enable_irq(interrupts)
            fields[at], fields[at + 1] = count, time.ticks_diff(now_us, edge_us)
            at += 2
        self._gyro.read(fields, at)
        return at + 4

    def drive(self, fields: array, at: int) -> None:
        driven = fields[at] & ~self._too_fast
        for wheel in range(len(self._motors)):
            if driven >> wheel & 1:
                self._motors[wheel].drive(fields[at + 1 + wheel])
            else:
                self._motors[wheel].coast()

    def tick(self) -> None:
        now = time.ticks_ms()
        elapsed = time.ticks_diff(now, self._checked_at)
        if elapsed < _SPEED_CHECK_MS:
            return
        self._checked_at = now
        self._too_fast = 0
        for wheel in range(len(self._motors)):
            tachometer = self._tachometers[wheel]
            tachometer.forget_old_edge()
            count = tachometer.count
            if (
                abs(wrap(count - self._checked_counts[wheel]))
                > self._limit_counts_per_s * min(elapsed, 10_000) // 1000 + 1
            ):
                self._too_fast |= 1 << wheel
                self._motors[wheel].coast()
            self._checked_counts[wheel] = count

    def safe(self) -> None:
        for motor in self._motors:
            motor.coast()
