"""Stands in for `machine`, as far as the firmware uses it."""

import sys

import wires
from arrivals import Arrivals
from bus import BUS

CHIPS: dict = {}  # on the I2C bus, by address
BUS_PINS: list = []  # of that bus: the rig does not watch them
UART_PORTS: list = []


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: "int | str", mode: int = -1, pull: int = -1, value: "int | None" = None) -> None:
        self.id = 25 if id == "LED" else id
        if not 0 <= self.id < 30:
            raise ValueError("invalid pin")
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int = -1, value: "int | None" = None) -> None:
        self._sinks = mode == Pin.OPEN_DRAIN
        if value is not None:
            self.value(value)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return BUS.levels[self.id]
        BUS.levels[self.id] = 1 if level else 0
        if self.id not in BUS_PINS:
            BUS.put(self.id, wires.FULL_DUTY if bool(level) != self._sinks else 0)
        return None

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self.value())

    def irq(self, handler: object = None, trigger: int = IRQ_FALLING | IRQ_RISING, hard: bool = False) -> None:
        self._handler, self._trigger = handler, trigger
        BUS.handlers[self.id] = self if handler else None

    def interrupt(self) -> None:
        if self._trigger & (Pin.IRQ_RISING if BUS.levels[self.id] else Pin.IRQ_FALLING):
            self._handler(self)


class PWM:
    def __init__(self, pin: Pin, freq: int = 0, duty_u16: int = 0) -> None:
        self._pin, self._duty = pin.id, -1
        self.duty_u16(duty_u16)

    def duty_u16(self, duty: int) -> None:
        if not 0 <= duty <= wires.FULL_DUTY:
            raise ValueError("duty out of range")
        if duty != self._duty:
            self._duty = duty
            BUS.put(self._pin, duty)


class ADC:
    def __init__(self, pin: Pin) -> None:
        if pin.id < 26:
            raise ValueError("Pin doesn't have ADC capabilities")
        self._wire = wires.ADC + pin.id - 26

    def read_u16(self) -> int:
        reading = BUS.levels[self._wire]
        return reading << 4 | reading >> 8


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, id: int = -1) -> None:
        if id != -1:
            raise ValueError("Timer doesn't exist")
        self.due_us = self._period_us = -1
        self._mode = self._callback = None
        BUS.timers.append(self)

    def init(
        self, *, mode: int = PERIODIC, period: int, tick_hz: int = 1000, callback: object = None, hard: bool = False
    ) -> None:
        self._mode, self._callback, self._period_us = mode, callback, max(period * 1_000_000 // tick_hz, 1)
        self.due_us = (BUS.now_us + self._period_us) % wires.TICKS_PERIOD

    def deinit(self) -> None:
        self.due_us = -1

    def expire(self) -> None:
        self.due_us = (self.due_us + self._period_us) % wires.TICKS_PERIOD if self._mode == Timer.PERIODIC else -1
        if self._callback:
            self._callback(self)


class I2C:
    def __init__(self, id: int, *, sda: Pin, scl: Pin, freq: int = 400_000, timeout: int = 50_000) -> None:
        if sda.id % 4 != 2 * id or scl.id % 4 != 2 * id + 1:
            raise ValueError("bad SDA or SCL pin")
        self._pins = (sda.id, scl.id)

    def scan(self) -> list:
        return sorted(address for address in CHIPS if CHIPS[address].pins == self._pins)

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        self._chip(address).read(register, buffer)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        buffer = bytearray(count)
        self.readfrom_mem_into(address, register, buffer)
        return bytes(buffer)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._chip(address).write(register, data)

    def readfrom_into(self, address: int, buffer: bytearray) -> None:
        self._chip(address).send(buffer)

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        self._chip(address).receive(data)
        return len(data)

    def _chip(self, address: int) -> object:
        if address not in CHIPS or CHIPS[address].pins != self._pins or address == BUS.levels[wires.SILENT]:
            raise OSError(5)  # EIO: no acknowledgement
        return CHIPS[address]


class UART:
    def __init__(self, id: int, baudrate: int, **_: object) -> None:
        self.port = UART_PORTS[0]
        self._arrived = Arrivals(self.port)

    def any(self) -> int:
        return self._arrived.gather(64)

    def readinto(self, buffer: bytearray, count: int = -1) -> int:
        return self._arrived.move(buffer, len(buffer) if count < 0 else count)

    def write(self, data: bytes) -> int:
        return self.port.write(data)


class _Watchdog:
    """There is only the one, so starting it allocates nothing."""

    def __init__(self) -> None:
        self._timeout = self._fed_at = -1

    def __call__(self, id: int = 0, timeout: int = 5000) -> "_Watchdog":
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        self._timeout, self._fed_at = timeout, -1
        self.feed()
        return self

    def feed(self) -> None:
        if self._fed_at != BUS.now_ms:
            self._fed_at = BUS.now_ms
            BUS.put(wires.WATCHDOG, self._timeout)


class _Registers:
    def __setitem__(self, address: int, value: int) -> None:
        if address == 0x4005B000 and value & 1 << 30:  # clears the watchdog's ENABLE bit
            BUS.put(wires.WATCHDOG, 0)


WDT = _Watchdog()
mem32 = _Registers()


def disable_irq() -> int:
    return 0  # handlers run only while the firmware waits


def enable_irq(state: int) -> None:
    pass


def freq() -> int:
    return 125_000_000


def reset() -> None:
    BUS.put(wires.RESET, 0)
    while True:
        BUS.take_batch()


def soft_reset() -> None:
    sys.exit(0)
