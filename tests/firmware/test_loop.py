"""The firmware on a virtual board, spoken to frame by frame and watched at its motors."""

import subprocess
import sys
from pathlib import Path

import pytest

import firmware
from firmware import protocol
from flightsw.board.link import Link
from flightsw.errors import InputError
from flightsw.scenario.builder import Builder
from flightsw.wheels.wheel_board import WheelBench
from hil.core.world import PACKAGES
from hil.library import LIBRARY
from hil.virtual.board import VirtualBoard
from hil.wheels.rig import WheelRig

PATIENCE_S = 10.0
ALL_AT_2_V = [0b1111, 2000, 2000, -2000, -2000]


class Bench:
    def __init__(self, board, link):
        self.board, self.link, self.time_s = board, link, 0.0

    def ask(self, kind, *fields):
        return self.link.request(kind, fields, PATIENCE_S)

    def wait(self, seconds):
        """Returns the state and stamp. Each sample also shows that the board has caught up."""
        for _ in range(round(seconds / self.board.rig.period_s)):
            self.time_s += self.board.rig.period_s
            self.board.advance_to(self.time_s)
            self.ask(protocol.SAMPLE)
        return self.ask(protocol.SAMPLE)[:2]

    def drive(self):
        stamp = self.wait(0)[1]
        assert self.ask(protocol.ARM, stamp) == [protocol.ARMED]
        assert self.ask(protocol.DRIVE, stamp, *ALL_AT_2_V) == [protocol.ARMED]

    def refuses(self, kind, *fields):
        before = self.ask(protocol.SAMPLE)[3]
        self.link.send(kind, fields)
        return self.ask(protocol.SAMPLE)[3] == before + 1

    @property
    def driven(self):
        return self.board.rig.signals["actuator.wheel_driven"].tolist()


@pytest.fixture
def bench():
    rig = WheelRig(Builder(LIBRARY.load("wheels/testbed"), "", PACKAGES), WheelBench())
    with VirtualBoard(rig) as board, Link(board.port) as link:
        assert link.hello(PATIENCE_S).testbed == "wheels"
        yield Bench(board, link)


def test_the_hello_names_version_and_testbed(bench):
    assert bench.ask(protocol.HELLO)[:2] == [protocol.VERSION, protocol.TESTBEDS.index("wheels")]
    with pytest.raises(InputError, match="wrong testbed: the board runs wheels, not airbed"):
        bench.link.hello(PATIENCE_S, "airbed")


def test_outputs_go_safe_when_commands_stop(bench):
    bench.drive()
    assert bench.wait(0.18)[0] == protocol.ARMED and bench.driven == [1] * 4
    assert bench.board.rig.signals["actuator.wheel_voltage"] == pytest.approx([2, 2, -2, -2], abs=1e-3)
    state, stamp = bench.wait(0.04)
    assert state == protocol.TIMED_OUT and bench.driven == [0] * 4
    assert bench.refuses(protocol.DRIVE, stamp, *ALL_AT_2_V) and bench.refuses(protocol.ARM, stamp)


@pytest.mark.parametrize("kind", [protocol.DISARM, protocol.HELLO], ids=["disarm", "hello"])
def test_disarming_or_a_new_host_stops_the_motors(bench, kind):
    bench.drive()
    bench.ask(kind)
    assert bench.wait(0.02)[0] == protocol.DISARMED and bench.driven == [0] * 4


def test_commands_that_are_unarmed_stale_short_or_unknown_are_refused(bench):
    old_stamp = bench.wait(0)[1]
    assert bench.refuses(protocol.DRIVE, old_stamp, *ALL_AT_2_V)
    stamp = bench.wait(0.12)[1]
    assert bench.refuses(protocol.ARM, old_stamp)
    assert bench.ask(protocol.ARM, stamp) == [protocol.ARMED]
    assert bench.refuses(protocol.DRIVE, old_stamp, *ALL_AT_2_V)
    assert bench.refuses(protocol.DRIVE, stamp, *ALL_AT_2_V[:-1])
    assert bench.refuses(0x42)
    bench.wait(0.02)
    assert bench.driven == [0] * 4


def test_a_repeated_sequence_number_is_refused(bench):
    bench.link._sequence -= 1
    bench.link.send(protocol.SAMPLE)
    assert bench.ask(protocol.SAMPLE)[3] == 1


def test_the_firmware_compiles_for_the_pico(tmp_path):
    for source in Path(firmware.__file__).parent.rglob("*.py"):
        output = tmp_path / f"{source.stem}.mpy"
        subprocess.run([Path(sys.executable).parent / "mpy-cross", "-march=armv6m", "-o", output, source], check=True)
        assert output.stat().st_size
