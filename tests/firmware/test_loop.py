"""The safety of each testbed's firmware, judged by the board's own clock and at its pins."""

import random
import subprocess
import sys
from pathlib import Path

import pytest
from support.firmware import MOVING, Firmware

import firmware as package
from firmware import protocol

SAFE_WITHIN_S = 0.25
FLAG = bytes([protocol.FLAG])


@pytest.fixture(params=MOVING)
def booted(request):
    with Firmware(request.param) as firmware:
        yield firmware


@pytest.fixture
def firmware(booted):
    booted.ask(protocol.HELLO)
    return booted


def test_a_board_boots_disarmed_and_cannot_be_armed_before_a_hello(booted):
    state, stamp = booted.wait(0.04)
    assert state == protocol.BOOTED
    assert booted.refuses(protocol.ARM, stamp) and booted.refuses(protocol.DRIVE, stamp, *booted.moving)
    assert not booted.is_driving


def test_the_hello_names_version_and_testbed_and_tells_of_a_reboot(booted):
    assert booted.ask(protocol.HELLO)[:2] == [protocol.VERSION, protocol.TESTBEDS.index(booted.testbed)]
    assert booted.link.hello(60).just_booted
    booted.wait(0)
    assert not booted.link.hello(60).just_booted


@pytest.mark.parametrize("start_s", [0.0, 1.9], ids=["at once", "across the wrap of the ticks"])
def test_outputs_go_safe_when_commands_stop(firmware, start_s):
    firmware.wait(start_s)
    firmware.drive()
    assert firmware.wait(0.18)[0] == protocol.ARMED and firmware.is_driving
    state, stamp = firmware.wait(0.04)
    assert state == protocol.TIMED_OUT and not firmware.is_driving
    assert firmware.refuses(protocol.DRIVE, stamp, *firmware.moving) and firmware.refuses(protocol.ARM, stamp)


def test_a_hang_at_any_moment_meets_the_watchdog_within_250_ms_of_the_last_command(firmware):
    assert not firmware.pico.watchdog_ms
    firmware.drive()
    assert firmware.pico.fed and 0 < firmware.pico.watchdog_ms < 1000 * SAFE_WITHIN_S
    firmware.pico.fed = False
    firmware.wait(0.18)
    assert firmware.is_driving and not firmware.pico.fed
    firmware.wait(0.04)
    assert not firmware.is_driving and firmware.pico.fed


@pytest.mark.parametrize("kind", [protocol.DISARM, protocol.HELLO], ids=["disarm", "hello"])
def test_disarming_or_a_new_host_stops_the_outputs(firmware, kind):
    firmware.drive()
    assert firmware.is_driving
    firmware.ask(kind)
    assert firmware.wait(0)[0] == protocol.DISARMED and not firmware.is_driving


def test_commands_that_are_unarmed_stale_short_or_unknown_are_refused(firmware):
    old_stamp = firmware.wait(0)[1]
    assert firmware.refuses(protocol.DRIVE, old_stamp, *firmware.moving)
    firmware.wait(0.12)
    assert firmware.refuses(protocol.ARM, old_stamp)
    stamp = firmware.arm()
    assert firmware.refuses(protocol.DRIVE, old_stamp, *firmware.moving)
    assert firmware.refuses(protocol.DRIVE, stamp, *firmware.moving[:-1])
    assert firmware.refuses(0x42)
    assert not firmware.is_driving


@pytest.mark.parametrize("first", [0, 1], ids=["with its hello", "without"])
def test_a_conversation_that_is_repeated_at_once_moves_nothing(firmware, first):
    frames = [firmware.frame(protocol.HELLO)]
    firmware.write(frames[0])
    stamp = firmware.wait(0)[1]
    frames += [firmware.frame(protocol.ARM, stamp), firmware.frame(protocol.DRIVE, stamp, *firmware.moving)]
    firmware.write(b"".join(frames[1:]))
    assert firmware.wait(0)[0] == protocol.ARMED and firmware.is_driving
    firmware.ask(protocol.DISARM)
    firmware.write(b"".join(frames[first:]))
    assert firmware.wait(0)[0] == protocol.DISARMED and not firmware.is_driving


def damage(body, chance):
    """Flipped bits, a burst of noise, or bytes that are lost, repeated or swapped."""
    damaged = bytearray(body)
    while body in damaged.split(FLAG):
        at, length, how = chance.randrange(len(body) - 1), chance.randint(1, 6), chance.randrange(5)
        if how == 0:
            for _ in range(length):
                damaged[chance.randrange(len(body))] ^= 1 << chance.randrange(8)
        else:
            part = damaged[at : at + length]
            damaged[at : at + length] = (chance.randbytes(length), b"", part * 2, part[::-1])[how - 1]
    return damaged


@pytest.mark.parametrize("booted", ["wheels"], indirect=True)  # it is slow, and every testbed has the same decoder
def test_of_100_000_damaged_commands_none_is_acted_on(firmware):
    """Undamaged, any one of them would start the outputs: the board is armed, and they are new and fresh."""
    chance, stamp, changes = random.Random(0), firmware.arm(), []
    firmware.pico.on_change = lambda *change: changes.append(change)
    for _ in range(100):
        whole = firmware.frame(protocol.DRIVE, stamp, *firmware.moving)
        firmware.write(FLAG.join([b"", *(damage(whole.strip(FLAG), chance) for _ in range(1000)), b""]))
        state, _, _, refused = firmware.ask(protocol.SAMPLE)[: protocol.SAMPLE_FIELDS]
        assert state == protocol.ARMED and not firmware.is_driving
    assert refused >= 100_000 and not changes
    assert firmware.ask(protocol.DRIVE, stamp, *firmware.moving) and firmware.is_driving


def test_the_firmware_compiles_for_the_pico(tmp_path):
    for source in Path(package.__file__).parent.rglob("*.py"):
        output = tmp_path / f"{source.stem}.mpy"
        subprocess.run([Path(sys.executable).parent / "mpy-cross", "-march=armv6m", "-o", output, source], check=True)
        assert output.stat().st_size
