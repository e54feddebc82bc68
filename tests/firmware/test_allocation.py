"""Garbage collection stops a Pico for milliseconds, and a hard interrupt cannot allocate at all.

A locked heap catches most allocation. It misses integers from 2**30 up, which are small on a 64-bit host, so a second
run checks the value of every expression. Both cross the wrap of the ticks; the first has a Pico's heap.
"""

import ast
import json
import random

import pytest
from support.bench import needs_micropython
from support.firmware import MOVING, Firmware

from firmware import protocol
from flightsw.board.image import image_of
from flightsw.errors import Aborted
from hil.virtual import interpreter

BENCHES = [*((testbed, {}) for testbed in MOVING), ("wheels", {"board.gyro": True, "board.uart_pins": [0, 1]})]
EXTREMES = (-protocol.FIELD_MAX, -1, 0, 1, protocol.FIELD_MAX)

# The steady loop is all that follows the first arming, which starts the watchdog.
LOCKED = """
import micropython
from firmware.protocol import ARMED
from firmware.start import build
loop = build()
while loop.state != ARMED:
    loop.step()
micropython.heap_lock()
try:
    while True:
        loop.step()
except Exception as error:
    micropython.heap_unlock()
    open(2, "wb", 0).write(repr(error))
"""
CHECKED = """
import builtins
def checked(value):
    if isinstance(value, float) or isinstance(value, int) and not -2**30 <= value < 2**30:
        raise OverflowError(value)
    return value
builtins.checked = lambda value: value
from firmware.start import build
loop = build()
while not loop.state:
    loop.step()
builtins.checked = checked
while True:
    loop.step()
"""


class CheckEveryValue(ast.NodeTransformer):
    def visit(self, node):
        node = self.generic_visit(node)
        if isinstance(node, ast.AugAssign):
            return [node, ast.parse(f"checked({ast.unparse(node.target)})").body[0]]
        computed = isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call)
        loaded = isinstance(getattr(node, "ctx", None), ast.Load)
        literal = isinstance(node, ast.Constant) and isinstance(node.value, int | float)
        return ast.Call(ast.Name("checked"), [node], []) if computed or loaded or literal else node


@pytest.fixture
def install(monkeypatch):
    """Replaces main.py. `planted` is a statement to put into the loop, to show that a check can fail."""

    def install(main, planted="pass"):
        def image(bench):
            files = {name: content.decode() for name, content in image_of(bench).items()}
            step = "    def step(self) -> None:\n"
            files["firmware/loop.py"] = files["firmware/loop.py"].replace(step, f"{step}        {planted}\n")
            for name in files if main is CHECKED else ():
                if name.endswith(".py"):
                    files[name] = ast.unparse(CheckEveryValue().visit(ast.parse(files[name])))
            return {name: text.encode() for name, text in (files | {"main.py": main}).items()}

        monkeypatch.setattr(interpreter, "image_of", image)
        if main is CHECKED:
            monkeypatch.setenv("LOOPSAT_INTERPRETER", "cpython")

    return install


def exercise(firmware):
    """Every kind of frame, extreme and random outputs, noise, the failsafe, and a long rest."""
    chance = random.Random(0)
    firmware.ask(protocol.HELLO)
    firmware.drive()
    measured = set()
    while firmware.time_s < 2.4:
        if firmware.time_s < 1:
            outputs = [chance.choice([*EXTREMES, chance.randrange(-5000, 5000)]) for _ in firmware.moving]
        else:
            outputs = firmware.moving if firmware.time_s < 1.6 else [protocol.FIELD_MAX] * len(firmware.moving)
        assert firmware.ask(protocol.DRIVE, firmware.wait(0.02)[1], *outputs) == [protocol.ARMED]
        measured.add(tuple(firmware.ask(protocol.SAMPLE)[protocol.SAMPLE_FIELDS :]))
    assert len(measured) > 1
    firmware.write(bytes(chance.randrange(6, 256) for _ in range(600)) + bytes([protocol.FLAG]))
    assert firmware.refuses(0x42, *EXTREMES) and firmware.refuses(protocol.DRIVE, *EXTREMES)
    assert firmware.ask(protocol.IMAGE)
    assert firmware.wait(0.24)[0] == protocol.TIMED_OUT and not firmware.is_driving
    assert firmware.ask(protocol.DISARM) == [protocol.DISARMED]
    firmware.time_s += 10  # longer than any age that a field holds
    firmware.board.advance_to(firmware.time_s)
    firmware.drive()


@needs_micropython
@pytest.mark.parametrize(("testbed", "overrides"), BENCHES, ids=json.dumps)
def test_the_steady_loop_and_its_handlers_allocate_nothing(install, testbed, overrides):
    install(LOCKED)
    with Firmware(testbed, overrides) as firmware:
        exercise(firmware)
        assert firmware.is_driving


@pytest.mark.parametrize(("testbed", "overrides"), BENCHES, ids=json.dumps)
def test_they_compute_no_float_and_no_integer_that_a_pico_would_allocate(install, testbed, overrides):
    install(CHECKED)
    with Firmware(testbed, overrides) as firmware:
        exercise(firmware)
        assert firmware.is_driving


@pytest.mark.parametrize("main", [pytest.param(LOCKED, marks=needs_micropython), CHECKED], ids=["heap", "values"])
def test_nor_does_the_selectors_emulation_at_its_longest_step_and_largest_states(install, main):
    install(main)
    with Firmware("selector", {"board.emulate": True, "board.time_unit_s": 0.2, "run.rate_hz": 10}) as firmware:
        firmware.ask(protocol.HELLO)
        firmware.arm()
        largest_mv = 0
        for selected in (0b111, 0b000, 0b001, 0b110, 0b010):
            inputs = [-protocol.FIELD_MAX if selected >> channel & 1 else protocol.FIELD_MAX for channel in range(3)]
            for _ in range(40):
                assert firmware.ask(protocol.DRIVE, firmware.wait(0.1)[1], 1, *inputs) == [protocol.ARMED]
            largest_mv = max(largest_mv, *firmware.ask(protocol.SAMPLE)[-3:])
        assert largest_mv == pytest.approx(4000 / 0.2377**0.5, rel=0.01)  # the DAC's lowest input is 2.377 V


@pytest.mark.parametrize(
    ("main", "planted", "error"),
    [
        pytest.param(LOCKED, "[self.state]", "MemoryError", marks=needs_micropython, id="list"),
        pytest.param(CHECKED, "(self.state << 30) >> 30", "OverflowError", id="large intermediate"),
        pytest.param(CHECKED, "int(self.state / 2)", "OverflowError", id="float"),
    ],
)
def test_a_planted_mistake_is_caught(install, main, planted, error):
    install(main, planted)
    with Firmware("wheels") as firmware, pytest.raises(Aborted, match=error):
        exercise(firmware)
