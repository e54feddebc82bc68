"""The DAC's and the ADC's drivers, and their virtual chips, against bytes from Microchip DS22187 and TI SBAS444."""

import runpy
import sys
import types
from pathlib import Path
from unittest import mock

import pytest

import firmware
from hil.virtual.pico import wires


@pytest.fixture
def bus(monkeypatch):
    """The virtual Pico's wires and clock."""
    bus = types.SimpleNamespace(now_us=0, levels=[0] * 128, sent={})
    bus.put = bus.sent.__setitem__
    clock = types.SimpleNamespace(ticks_us=lambda: bus.now_us, ticks_diff=lambda later, earlier: later - earlier)
    stand_ins = {"firmware.drivers.i2c": mock.Mock(), "wires": wires, "time": clock}
    with monkeypatch.context() as patch:
        for name, module in stand_ins.items():
            patch.setitem(sys.modules, name, module)
        drivers = Path(firmware.__file__).parent / "drivers"
        for path in (drivers / "mcp4728.py", drivers / "ads1115.py", Path(wires.__file__).with_name("chips.py")):
            vars(bus).update({name: each for name, each in runpy.run_path(str(path)).items() if isinstance(each, type)})
    return bus


def test_the_dac_is_sent_multi_writes_on_its_own_reference_with_codes_clipped(bus):
    i2c = mock.Mock(**{"write.return_value": True})
    dac = bus.Dac(i2c, 0x60, [0, 1, 3])
    for index, code in enumerate((0xABC, -1, 5000)):
        dac.set(index, code)
    dac.send()
    i2c.write.assert_called_once_with(0x60, bytes.fromhex("408abc 428000 468fff"))
    assert dac.answers
    i2c.write.return_value = False
    dac.send()
    assert not dac.answers


def test_the_virtual_dac_follows_its_settings_and_refuses_to_write_its_eeprom(bus):
    chip = bus.Mcp4728(bus, 20, 21)
    chip.receive(bytes.fromhex("408800 429400 440800 46a800 418fff"))  # the last waits for LDAC
    assert [bus.sent[wires.DAC + channel] for channel in range(4)] == [1_024_000, 1_024_000, 1_650_000, 0]
    for command in ("508000", "588000"):
        with pytest.raises(ValueError, match="EEPROM"):
            chip.receive(bytes.fromhex(command))


@pytest.mark.parametrize(
    ("settings", "input_uv", "takes_us", "result"),
    [("c383", 2_200_000, 7812, "44c0"), ("c3a3", 187, 4000, "0001"), ("c5e3", 3_000_000, 1162, "7fff")],
)
def test_the_virtual_adc_quantises_and_keeps_its_old_result_until_it_has_had_its_time(
    bus, settings, input_uv, takes_us, result
):
    chip, word = bus.Ads1115(bus, 20, 21), bytearray(2)

    def read(register):
        chip.read(register, word)
        return word.hex()

    assert read(1) == "8583"
    bus.levels[wires.AIN] = input_uv
    chip.write(1, bytes.fromhex(settings))
    bus.now_us = takes_us - 1
    assert (read(1), read(0)) == ("4" + settings[1:], "0000")
    bus.now_us = takes_us
    assert (read(1), read(0)) == (settings, result)


def test_the_adc_is_read_in_turn_without_waiting_and_a_chip_that_has_reset_gives_no_reading(bus):
    chips = [bus.Ads1115(bus, 20, 21)]
    i2c = mock.Mock()
    i2c.write = lambda _address, data: chips[-1].receive(data) or True
    i2c.read = lambda _address, register, word: chips[-1].read(register, word) or True
    bus.levels[wires.AIN : wires.AIN + 4] = 1_000_000, 0, -250, 3_000_000
    adc = bus.Adc(i2c, 0x48, [3, 0, 2])

    def poll_after(microseconds):
        bus.now_us += microseconds
        return adc.poll()

    assert [poll_after(wait_us) for wait_us in (4000, 1000, 5000, 5000)] == [-1, 0, 1, 2]
    assert list(adc.counts) == [24000, 8000, -2] and adc.answers
    chips.append(bus.Ads1115(bus, 20, 21))
    assert poll_after(5000) == -1 and not adc.answers and adc.counts[0] == 24000
    assert poll_after(5000) == 0 and adc.answers
