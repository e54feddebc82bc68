"""The gyro's driver against bytes from the chip's register map (InvenSense RM-MPU-6000A, revision 4.2)."""

import runpy
import sys
import types
from pathlib import Path

import pytest

import firmware


class Chip:
    def __init__(self):
        self.power_up()

    def power_up(self):
        self.registers = bytearray(128)
        self.registers[107], self.registers[117] = 0x40, 0x68

    def read(self, address, register, into):
        assert address == 0b1101000
        into[:] = self.registers[register : register + len(into)]
        return True

    def write(self, _address, data):
        self.registers[data[0] : data[0] + len(data) - 1] = data[1:]
        return True


@pytest.fixture
def started(monkeypatch):
    monkeypatch.setitem(sys.modules, "firmware.drivers.i2c", types.SimpleNamespace(Bus=Chip))
    chip = Chip()
    chip.registers[27] = 0x18  # another program left it at 2000 degrees a second
    gyro = runpy.run_path(str(Path(firmware.__file__).parent / "drivers" / "mpu6050.py"))["Gyro"](chip)
    gyro.start()
    return chip, gyro


def test_it_wakes_the_chip_at_its_finest_range_and_reads_signed_big_endian_rates(started):
    chip, gyro = started
    assert [chip.registers[number] for number in (107, 26, 27)] == [1, 3, 0]
    chip.registers[67:73] = bytes.fromhex("0083 ff7d 8000")
    gyro.read(fields := [0] * 4, 0)
    assert fields == [1, 131, -131, -32768]


def test_the_zeros_of_a_chip_that_has_reset_are_not_a_reading(started):
    chip, gyro = started
    chip.power_up()
    gyro.read(fields := [1] * 4, 0)
    assert fields[0] == 0


@pytest.mark.parametrize(("identity", "accepted"), [(0x70, True), (0x71, True), (0x98, True), (0x00, False)])
def test_a_relative_is_accepted_and_a_clock_chip_at_the_same_address_is_not(started, identity, accepted):
    chip, gyro = started
    chip.registers[117] = identity
    gyro.start()
    assert gyro.present == accepted
