"""The analogue selector: an MCP4728 sets its inputs, an ADS1115 reads its states, and pins carry the rest."""

from array import array

import machine

from firmware.drivers.ads1115 import Adc
from firmware.drivers.i2c import Bus
from firmware.drivers.mcp4728 import Dac


class Circuit:
    def __init__(self, bench: dict) -> None:
        # The Pico only ever pulls it low, to run. So whenever the Pico lets go of its pins, reset is held.
        self._reset = machine.Pin(bench["reset"], machine.Pin.OPEN_DRAIN, machine.Pin.PULL_UP, value=1)
        self._lines = [machine.Pin(pin, machine.Pin.IN) for pin in bench["lines"]]
        bus = Bus(bench["i2c"])
        self._dac = Dac(bus, bench["dac_address"], bench["dac_channels"])
        self._adc = Adc(bus, bench["adc_address"], bench["adc_channels"])
        self._idle_mv: int = bench["input_mv"][1]
        self._uv_per_code: int = bench["input_uv_per_code"]  # by which the input falls
        self._zero_count, self._uv_per_count = bench["state_scale"]
        self._states_mv = array("i", [0, 0, 0])

    def set_input(self, channel: int, input_mv: int) -> None:
        self._dac.set(channel, (1000 * (self._idle_mv - input_mv) + self._uv_per_code // 2) // self._uv_per_code)

    def apply(self, run: bool) -> None:
        if not run:
            self._reset.value(1)
        self._dac.send()
        if run:
            self._reset.value(0)

    def tick(self) -> None:
        channel = self._adc.poll()
        if channel >= 0:
            self._states_mv[channel] = (
                (self._adc.counts[channel] - self._zero_count) * self._uv_per_count + 500
            ) // 1000

    def read(self, fields: array, at: int) -> None:
        self._dac.send()  # only a message shows that it still answers
        fields[at], fields[at + 1] = (not self._dac.answers) | (not self._adc.answers) << 1, 0
        for channel in range(3):
            fields[at + 1] |= self._lines[channel].value() << channel
            fields[at + 2 + channel] = self._states_mv[channel]
