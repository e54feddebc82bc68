"""`loopsat board`, seen only through its port, its trace and its process."""

import os
import signal

import pytest
import serial
from support.bench import mpremote, needs_micropython, spin, start_board
from support.commands import PATIENCE_S, loopsat, processes_marked, until

from firmware import protocol
from flightsw.board.link import Link


def has_rebooted(link):
    return (link.request(protocol.SAMPLE, (), 0.2) or [None])[0] == protocol.BOOTED


@needs_micropython
def test_stock_mpremote_works_and_files_outlast_resets(start, tmp_path):
    board = start_board(start, tmp_path, flashed=False)
    content = bytes(range(256)) * 4
    (tmp_path / "sent").write_bytes(content)
    assert mpremote(board.port, "eval", "__import__('os').listdir()").strip() == "[]"
    mpremote(board.port, "cp", tmp_path / "sent", ":data", "+", "reset")
    board.cycle_power()
    mpremote(board.port, "cp", ":data", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == content


@needs_micropython
def test_ctrl_c_gives_a_prompt_and_ctrl_d_starts_the_firmware_again(start, tmp_path):
    board = start_board(start, tmp_path)
    with Link(board.port) as link:
        spin(link)
    with serial.Serial(board.port, timeout=PATIENCE_S) as port:
        port.write(b"\x03")
        assert b"KeyboardInterrupt" in port.read_until(b">>> ")
        until(lambda: not board.driven_pins())
        port.write(b"import time; time.sleep(0.4); 6 * 7\r")  # longer than the watchdog would wait
        assert b"42\r\n" in port.read_until(b">>> ")
        port.write(b"\x04")
        assert port.read_until(b"soft reboot\r\n").endswith(b"soft reboot\r\n")
    with Link(board.port) as link:
        until(lambda: has_rebooted(link))


@pytest.mark.parametrize("upset", [signal.SIGUSR1, signal.SIGUSR2], ids=["power cycle", "hang"])
def test_a_power_cycle_or_the_watchdog_resets_it(start, tmp_path, upset):
    board = start_board(start, tmp_path)
    with Link(board.port) as link:
        spin(link)
        board.process.send_signal(upset)
        until(lambda: has_rebooted(link))
        assert board.changes() and not board.driven_pins()
        assert spin(link) > 0


@needs_micropython
def test_it_runs_on_with_nobody_reading(start, tmp_path):
    board = start_board(start, tmp_path, flashed=False)
    chatter = "import machine\nfor _ in range(5000): print('x' * 99)\nmachine.Pin(2, machine.Pin.OUT).on()"
    mpremote(board.port, "exec", "--no-follow", chatter)
    until(lambda: board.driven_pins() == {2})


def test_a_rig_file_says_where_the_wires_go(start, tmp_path, monkeypatch):
    monkeypatch.setenv("LOOPSAT_INTERPRETER", "cpython")  # the fallback gets its turn here
    rig = tmp_path / "rig.toml"
    rig.write_text('extends = "wheels/_rig"\n[board]\nmotor_pins = [[3, 2], [4, 5], [6, 7], [8, 9]]\n')
    with Link(start_board(start, tmp_path, "--rig", rig).port) as link:
        assert spin(link, until_count=-20) < 0


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_it_leaves_no_process_and_its_link_can_be_used_again(start, tmp_path, monkeypatch, ending):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    board = start_board(start, tmp_path)
    assert "there already" in loopsat("board", "wheels", "--link", board.port, "--flashed", status=2).stderr
    board.process.send_signal(signal.SIGUSR2)
    board.process.send_signal(ending)
    status = board.process.wait(PATIENCE_S)
    until(lambda: not processes_marked(start.mark))
    if ending == signal.SIGTERM:
        assert status == 0 and not os.path.lexists(board.port) and not list(tmp_path.glob("loopsat-*"))
    with Link(start_board(start, tmp_path).port) as link:
        assert link.hello(PATIENCE_S).testbed == "wheels"


def test_a_file_in_the_links_place_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("keep")
    loopsat("board", "wheels", "--link", tmp_path / "notes", "--flashed", status=2)
    assert (tmp_path / "notes").read_text() == "keep"
