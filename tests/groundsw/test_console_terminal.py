"""`up` and `console` on a real pseudo-terminal."""

import contextlib
import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import termios
import uuid

import pytest
from support.commands import LOOPSAT, PATIENCE_S, free_port, loopsat, processes_marked, until

from groundsw.archive import load

LEAVE_FULL_SCREEN = b"\x1b[?1049l"


class Terminal:
    def __init__(self, arguments, folder):
        self.near, self.far = pty.openpty()
        fcntl.ioctl(self.far, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        self.settings, self.output, self.mark = termios.tcgetattr(self.far), b"", uuid.uuid4().hex
        self.process = subprocess.Popen(
            [LOOPSAT, *map(str, arguments)],
            cwd=folder,
            env={**os.environ, "TERM": "xterm-256color", "LOOPSAT_TEST": self.mark},
            stdin=self.far,
            stdout=self.far,
            stderr=self.far,
            start_new_session=True,
        )

    def read(self):
        while select.select([self.near], [], [], 0)[0]:
            self.output += os.read(self.near, 65536)
        return self.output

    def shows(self, text):
        until(lambda: text.encode() in self.read())

    def status(self):
        until(lambda: self.read() and self.process.poll() is not None)
        assert LEAVE_FULL_SCREEN in self.read()
        assert b"Traceback" not in self.output
        assert termios.tcgetattr(self.far) == self.settings
        return self.process.returncode


@pytest.fixture
def terminal(tmp_path):
    opened = []
    yield lambda *arguments: opened.append(Terminal(arguments, tmp_path)) or opened[-1]
    for each in opened:
        each.process.kill()
        each.process.wait()
        os.close(each.far)
        if each.near is not None:
            with contextlib.suppress(OSError):
                os.close(each.near)


@pytest.mark.parametrize("way", ["key", "SIGTERM", "hang-up"])
def test_leaving_up_stops_everything(terminal, tmp_path, way):
    up = terminal("up", "wheels/testbed", "--port", 0, "--archive", "a.db")
    up.shows("ACTIVE")
    os.write(up.near, b"\x13")  # Ctrl-S, which a terminal would otherwise take for itself
    up.shows("Mode active -> safe")
    if way == "key":
        os.write(up.near, b"\x11")
    elif way == "SIGTERM":
        up.process.terminate()
    else:
        os.close(up.near)
        up.near = None
        up.process.send_signal(signal.SIGHUP)
    assert (up.process.wait(PATIENCE_S) if up.near is None else up.status()) == 0
    assert not processes_marked(up.mark)
    assert load(tmp_path / "a.db").events[-1].name == "ended"


def test_the_console_stays_when_the_flight_ends(terminal):
    up = terminal("up", "wheels/testbed", "--port", 0, "--duration", 0.5)
    up.shows("Ctrl-Q leaves")
    assert up.process.poll() is None
    os.write(up.near, b"quit\r")
    assert up.status() == 0


def test_up_exits_3_after_an_abort(terminal):
    up = terminal("up", "attitude/slew", "--port", 0, "--set", "plant.rate_rad_s=[1e6, 2e6, 3e6]")
    up.shows("Aborted:")
    assert up.process.poll() is None
    os.write(up.near, b"\x11")
    assert up.status() == 3
    assert b"is not finite" in up.output.partition(LEAVE_FULL_SCREEN)[2]


def test_console_waits_for_a_station_and_needs_a_terminal(terminal):
    console = terminal("console", "--port", free_port())
    console.shows("No station answers")
    os.write(console.near, b"\x11")
    assert console.status() == 0
    assert "needs a terminal" in loopsat("console", "--port", free_port(), status=2).stderr
