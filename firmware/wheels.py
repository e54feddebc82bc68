"""The reaction-wheel testbed: motors, their tachometers, and a gyro if one answers.

HELLO adds: wheels, counts a turn, voltage limit (mV), whether there is a gyro.
SAMPLE adds: a bit for each wheel that the speed limit has held back since the last sample, and from bit 8 one for each
noisy tachometer; for each wheel its count and the age of its last edge (us); whether the gyro answered, and its x,
y and z.
DRIVE takes: a bit for each wheel that is driven (the others coast), then each one's voltage (mV).
"""

from array import array
from time import ticks_diff, ticks_us

from firmware import const, micropython, ptr32
from firmware.drivers.governor import COAST, URGENT, USUAL_MV, allow, governor
from firmware.drivers.i2c import Bus
from firmware.drivers.motor import Motor
from firmware.drivers.mpu6050 import Gyro
from firmware.drivers.tachometer import COUNT, EDGE_US, NOISY, Tachometer, update
from firmware.loop import Testbed

TYPE_CHECKING = False  # MicroPython has no `typing`
if TYPE_CHECKING:
    from typing import Any

_LOOK_MS = const(2)  # at the speeds, after a command and while any wheel may be near its limit

# Places in a wheel's demand
_WANTED_MV = const(0)
_MODE = const(1)
_ALLOWED_MV = const(2)  # plus one, since it may be COAST
_HELD_BACK = const(3)  # since the last sample
_IDLE = const(0)
_FORWARDS = const(1)
_BACKWARDS = const(2)


@micropython.viper
def _apply(demand: object, bridge: object) -> object:
    state = ptr32(demand)
    motor: Any = bridge
    wanted_mv, allowed_mv = state[_WANTED_MV], state[_ALLOWED_MV] - 1
    if state[_MODE] != _IDLE and allowed_mv < wanted_mv:
        state[_HELD_BACK], wanted_mv = 1, allowed_mv
    if state[_MODE] == _IDLE or wanted_mv == int(COAST):
        motor.coast()
    else:
        motor.drive(wanted_mv if state[_MODE] == _FORWARDS else 0 - wanted_mv)
    return None


class Program(Testbed):
    name = "wheels"

    def __init__(self, bench: dict) -> None:
        self._limit_mv: int = min(bench["limit_mv"], bench["supply_mv"])
        self._counts_per_turn: int = bench["counts_per_turn"]
        limit = bench["limit_counts_per_s"]
        self._tachometers = [Tachometer(number, a, b, limit) for number, (a, b) in enumerate(bench["tachometers"])]
        self._wheels = [
            (
                array("i", [0, _IDLE, self._limit_mv + 1, 0]),
                Motor(forward, reverse, bench["pwm_hz"], bench["supply_mv"]),
                tachometer.reading,
                governor(limit, self._limit_mv, tachometer.reading[EDGE_US]),
            )
            for (forward, reverse), tachometer in zip(bench["motors"], self._tachometers)  # noqa: B905
        ]
        self._gyro = Gyro(Bus(bench["i2c"]))
        self._looked_at = ticks_us()
        self.outputs, self.wait_ms = 1 + len(self._wheels), Testbed.wait_ms

    def describe(self, fields: array, at: int) -> int:
        self._gyro.start()
        fields[at], fields[at + 1] = len(self._wheels), self._counts_per_turn
        fields[at + 2], fields[at + 3] = self._limit_mv, self._gyro.present
        return at + 4

    def sample(self, fields: array, at: int, now_us: "Any") -> int:
        end = self._sample_wheels(fields, at, now_us)
        self._gyro.read(fields, end)
        return end + 4

    def drive(self, fields: array, at: int) -> None:
        self._drive_wheels(fields, at)
        self.wait_ms = _LOOK_MS

    def tick(self) -> None:
        now_us: Any = ticks_us()
        if ticks_diff(now_us, self._looked_at) >= 500 * _LOOK_MS:
            self._looked_at = now_us
            self.wait_ms = _LOOK_MS if self._look(now_us) else Testbed.wait_ms

    def safe(self) -> None:
        for demand, motor, _, _ in self._wheels:
            demand[_MODE], demand[_WANTED_MV] = _IDLE, 0
            motor.coast()

    def stop(self) -> None:
        for tachometer in self._tachometers:
            tachometer.stop()

    @micropython.viper
    def _sample_wheels(self, into: object, at: int, now_us: int) -> int:
        fields, flags, bit = ptr32(into), 0, 1
        count, edge_us, noisy = int(COUNT), int(EDGE_US), int(NOISY)
        end = at + 1
        for demand, _, reading, _ in self._wheels:
            update(reading, now_us)
            state, seen = ptr32(demand), ptr32(reading)
            fields[end], fields[end + 1] = seen[count], (now_us - seen[edge_us]) & 0xFFFFFF
            flags |= bit * (state[_HELD_BACK] | seen[noisy] << 8)
            state[_HELD_BACK] = 0
            bit, end = bit << 1, end + 2
        fields[at] = flags
        return end

    @micropython.viper
    def _drive_wheels(self, command: object, at: int) -> object:
        fields, limit_mv = ptr32(command), int(self._limit_mv)
        driven = fields[at] & 0xFF
        for demand, motor, _, governed in self._wheels:
            at += 1
            state, millivolts = ptr32(demand), ((fields[at] & 0xFFFFFF) ^ 0x800000) - 0x800000
            size = (millivolts if millivolts > 0 else 0 - millivolts) * (driven & 1)
            state[_WANTED_MV] = size if size < limit_mv else limit_mv
            mode = (_FORWARDS if millivolts >= 0 else _BACKWARDS) * (driven & 1)
            if mode != state[_MODE]:
                state[_MODE] = mode
                ptr32(governed)[int(USUAL_MV)] = 0
            _apply(demand, motor)
            driven >>= 1
        return None

    @micropython.viper
    def _look(self, now_us: int) -> int:
        """Returns whether the next look is urgent."""
        count, edge_us, urgent = int(COUNT), int(EDGE_US), int(URGENT)
        any_urgent = 0
        for demand, motor, reading, governed in self._wheels:
            update(reading, now_us)
            state, seen = ptr32(demand), ptr32(reading)
            wanted_mv, before = state[_WANTED_MV], state[_ALLOWED_MV]
            state[_ALLOWED_MV] = int(allow(governed, seen[count], seen[edge_us], now_us, wanted_mv)) + 1
            if state[_ALLOWED_MV] <= wanted_mv or before <= wanted_mv:
                _apply(demand, motor)
            any_urgent |= ptr32(governed)[urgent]
        return any_urgent
