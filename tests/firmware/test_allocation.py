"""Garbage collection stops a Pico for milliseconds, and a hard interrupt cannot allocate at all."""

import subprocess
from pathlib import Path

import pytest

import firmware
from hil.virtual.interpreter import micropython

# With the heap locked, any allocation raises MemoryError. The pins here are ones that allocate nothing themselves.
PROGRAM = """
import micropython, sys

class machine:
    class Pin:
        IN = PULL_UP = IRQ_RISING = IRQ_FALLING = 0
        def __init__(self, number, *_):
            self.level = 0
            pins.append(self)
        def value(self): return self.level
        def irq(self, handler, *_, hard): self.handler = handler

pins = []
sys.modules["machine"] = machine
sys.path.insert(0, sys.argv[1])
from firmware import protocol
from firmware.drivers.tachometer import Tachometer

def work(encoder, decoder, tachometer):
    frames = 0
    micropython.heap_lock()
    for step in range(1000):
        pin = pins[step & 1]
        pin.level ^= 1
        pin.handler(pin)
        for index in range(protocol.MAX_FIELDS):
            encoder.fields[index] = protocol.wrap(step * 99991 - index)
        wire = encoder.encode(protocol.SAMPLE, step, protocol.MAX_FIELDS)
        for index in range(len(wire)):
            frames += decoder.feed(wire[index])
    micropython.heap_unlock()
    print(frames, tachometer.count)

work(protocol.Encoder(), protocol.Decoder(), Tachometer(0, 1))
"""


@pytest.mark.skipif(micropython() is None, reason="no MicroPython on this machine")
def test_frames_and_tachometer_edges_allocate_nothing(tmp_path):
    (tmp_path / "locked.py").write_text(PROGRAM)
    command = [*micropython(), tmp_path / "locked.py", Path(firmware.__file__).parents[1]]
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=60)
    assert result.stdout.split() == ["1000", "1000"], result.stdout + result.stderr
