"""A testbed's firmware on the emulated chip in lock-step, spoken to frame by frame and watched at its pins."""

import contextlib

import pytest

from firmware import protocol
from flightsw.board.link import Link
from hil.chip import cache
from hil.chip.board import ChipBoard
from hil.virtual.rig import load_rig

needs_chip = pytest.mark.skipif(not cache.is_installed(), reason="the emulated chip is not installed: make chip")


class OnChip(contextlib.ExitStack):
    """All times are the chip's. `changes` has (time, pin, duty) for each change of an output."""

    def __init__(self, testbed, overrides=None, prepare=lambda rig: None):
        super().__init__()
        self.rig = load_rig(testbed, None, overrides, on_chip=True)
        prepare(self.rig)
        self.board = self.enter_context(ChipBoard(self.rig))
        self.chip, self.link, self.changes = self.board.chip, Link(self.board.port), []
        self.hello = self.link.greet(10)
        self.chip.on_change = lambda *change: self.changes.append(change)
        self.board.advance_to(0)

    def ask(self, kind, *fields):
        began_s = self.chip.time_s
        reply = self.link.request(kind, fields, 0.1)
        self.took_s = self.chip.time_s - began_s
        assert reply is not None, "the board did not answer"
        return reply

    def wait(self, seconds):
        self.chip.run(self.chip.time_s + seconds)

    def sample(self):
        """The testbed's measurements."""
        self.state, self.stamp, _, _, *measured = self.ask(protocol.SAMPLE)
        return measured

    def drive(self, *outputs):
        """Returns when the command was sent."""
        self.sample()
        if self.state != protocol.ARMED:
            self.ask(protocol.DISARM)
            self.ask(protocol.ARM, self.stamp)
        sent_s = self.chip.time_s
        assert self.ask(protocol.DRIVE, self.stamp, *outputs) == [protocol.ARMED]
        return sent_s

    @property
    def is_driving(self):
        return any(self.chip.duties)

    def toggle(self, pins, edges_per_s, seconds, place=0):
        """From now on, an edge on each of these pins in turn. Two make quadrature, and one makes noise."""
        steps = range(place, place + round(edges_per_s * seconds))
        began_s = self.chip.time_s - place / edges_per_s
        self.chip.tell((began_s + n / edges_per_s, pins[n % len(pins)], 1 - n // len(pins) % 2) for n in steps)
        return began_s + steps[-1] / edges_per_s
