"""The host's end of the serial link, against firmware whose time stands still, bad cables and mute ports."""

import os
import random
import select
import threading

import numpy as np
import pytest
from support.bad_cable import AILMENTS, BadCable
from support.commands import PATIENCE_S, loopsat, until
from support.firmware import LOSSY, MOVING, Firmware, virtual_board

import hil
from firmware import protocol
from flightsw.board import device
from flightsw.board.link import Link, LinkLost
from flightsw.errors import InputError
from hil.bridge import Bridge
from hil.library import LIBRARY
from hil.virtual.interpreter import Terminal

each_testbed = pytest.mark.parametrize("testbed", MOVING)


@pytest.mark.parametrize("ailment", AILMENTS)
def test_over_a_bad_cable_each_whole_command_acts_once_and_no_other_acts(ailment):
    with Firmware("wheels") as firmware:
        firmware.ask(protocol.HELLO)
        stamp, sequence = firmware.arm(), firmware.link._sequence
        with BadCable(firmware.board.port, [ailment], share=0.3) as cable, Link(cable.url) as link:
            link._sequence = sequence
            for _ in range(100):
                link.send(protocol.DRIVE, [stamp, *firmware.moving])
            refused = until(lambda: link.request(protocol.SAMPLE, (), 0.2))[3]
    delivered, acted = (
        [each for kind, each in seen if kind == protocol.DRIVE] for seen in (cable.delivered, cable.answered)
    )
    assert acted == delivered and len(acted) > 50
    assert (refused > 0) == (ailment in ("drop", "flip", "duplicate"))


@each_testbed
def test_the_loop_holds_its_target_with_a_twentieth_of_the_frames_lost_each_way(monkeypatch, testbed):
    chance = random.Random(0)

    class LossyLink(Link):
        """In lock-step nothing times out, so this says at once what has been lost."""

        def send(self, kind, fields=()):
            self.lost = chance.random() < 0.05
            if not self.lost:
                super().send(kind, fields)

        def receive(self, timeout_s):
            reply = None if self.lost else super().receive(timeout_s)
            return None if chance.random() < 0.05 else reply

    monkeypatch.setattr(device, "Link", LossyLink)
    recording = hil.run(f"{testbed}/testbed", LOSSY.get(testbed), board="virtual")
    flags = [each.signal.name for each in recording.header.craft[0].signals if each.signal.group == "valid"]
    assert max(np.mean(recording[flag] == 0) for flag in flags if flag != "valid.pose") == pytest.approx(
        1 - 0.95**2, abs=0.03
    )
    assert recording.passed and not recording.abort


def test_trickling_bytes_do_not_stretch_a_timeout():
    with Terminal() as port, Link(port.path) as link:
        waiting = threading.Thread(target=link.receive, args=[0.05], daemon=True)
        waiting.start()
        until(lambda: os.write(port.master, b"a") and not waiting.is_alive(), timeout_s=20)


def test_a_port_that_takes_nothing_holds_up_neither_sending_nor_closing():
    """These frames are many times what the port buffers. At 50 ms each, they would take minutes."""
    with Terminal() as port:
        link = Link(port.path)
        sending = threading.Thread(
            target=lambda: [*(link.send(protocol.DRIVE, [9] * 40) for _ in range(3000)), link.hang_up()], daemon=True
        )
        sending.start()
        sending.join(PATIENCE_S)
        assert not sending.is_alive()
        Link(port.path).close()


def test_a_second_reader_is_named(monkeypatch):
    with Terminal() as port, Link(port.path) as link:
        wait = select.select

        def lose_the_race(readers, *others):
            ready = wait(readers, *others)
            if len(readers) > 1:  # pyserial's own look, just before it reads
                os.read(port.slave, 100)
            return ready

        monkeypatch.setattr(select, "select", lose_the_race)
        os.write(port.master, b"taken")
        with pytest.raises(LinkLost, match="in use: another program is reading it"):
            link.receive(PATIENCE_S)


def test_a_port_in_use_is_named_and_its_user_is_undisturbed():
    with Firmware("wheels") as firmware:
        firmware.ask(protocol.HELLO)
        firmware.drive()
        refusal = loopsat("run", "wheels/testbed", "--board", firmware.board.port, status=2).stderr
        assert "the port is in use" in refusal
        assert firmware.wait(0)[0] == protocol.ARMED and firmware.is_driving


@pytest.mark.parametrize(
    ("constant", "value", "cause"),
    [
        ("VERSION", protocol.VERSION + 1, f"wrong version: the board speaks protocol {protocol.VERSION}"),
        ("TESTBEDS", ("airbed", "wheels"), "wrong testbed: the board runs airbed, not wheels"),
    ],
)
def test_the_wrong_firmware_is_named_with_its_cure(monkeypatch, constant, value, cause):
    with virtual_board("wheels") as board:
        with Link(board.port) as link:
            link.hello(PATIENCE_S)
        monkeypatch.setattr(protocol, constant, value)  # the host's copy; the board has its own
        with pytest.raises(InputError, match=f"{cause}.*loopsat flash wheels"):
            hil.run("wheels/testbed", board=board.port)


def test_a_link_that_is_too_slow_for_the_rate_is_named():
    with virtual_board("wheels") as board, BadCable(board.port, ["delay"], share=1, delay_s=0.016) as cable:
        assert "link lost: the board's answers take over 15 ms" in hil.run("wheels/testbed", board=cable.url).abort


@each_testbed
def test_a_host_that_was_held_up_learns_that_the_board_went_safe(testbed):
    with virtual_board(testbed) as virtual, Bridge(LIBRARY.load(f"{testbed}/testbed"), virtual.port) as bridge:
        (board,) = bridge.boards.values()
        board.connect(virtual.port, reconnect=False, clock=lambda time_s: virtual.advance_to(time_s + (time_s > 0.1)))
        bridge.callback(board.close)
        bridge.stack.advance(100, bridge.stack.rows(100))
        assert "the board went safe, because no command reached it" in bridge.stack.abort
