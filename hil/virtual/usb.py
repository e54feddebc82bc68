"""The virtual board's serial ports, which outlast its resets, and the console that its USB port leads to."""

import contextlib
import os
import re
import termios
import time
from pathlib import Path

from flightsw.errors import InputError
from hil.virtual.interpreter import Terminal

_CTRL_A, _CTRL_C = b"\x01", b"\x03"
_PROMPT = b">>> "
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_RAW_ENDINGS = (b"OK\r\n", b"\x04\x04")  # of a soft reset from the raw REPL: by Ctrl-D, and by a program
_TEXT = re.compile(rb"[\t\r\n -~]*")
_BUFFER_BYTES = 4096
_UNREAD_S = 0.5  # a Pico waits this long for a reader, and then drops what it has to say
_UNWIND_S = 2.0  # for an interrupted program to end, unless it ignores Ctrl-C


class Port(Terminal):
    """The end that users open, through a symbolic link."""

    def __init__(self, link: Path | None) -> None:
        super().__init__()
        os.set_blocking(self.master, False)
        self.unsent = b""
        self._taken_at = time.monotonic()
        if link is None:
            return
        try:
            if self._was_left_behind(link):
                link.unlink()
            link.symlink_to(self.path)
        except OSError as error:
            self.close()
            taken = isinstance(error, FileExistsError)
            cause = "is there already. Choose another path" if taken else f"cannot be made: {error.strerror}"
            raise InputError(f"{link}: {cause}.") from None
        self.callback(self._remove, link)

    def send(self, data: bytes) -> None:
        self.unsent += data
        taken = _write(self.master, self.unsent)
        if taken:
            self._taken_at = time.monotonic()
        self.unsent = self.unsent[taken:] if time.monotonic() - self._taken_at < _UNREAD_S else b""

    def receive(self) -> bytes:
        return _read(self.master)

    def _was_left_behind(self, link: Path) -> bool:
        """By a board that was killed: its terminal has gone, or the name has since passed to a newer one."""
        if not link.is_symlink() or str(link.readlink()).rstrip("0123456789") != self.path.rstrip("0123456789"):
            return False
        return not link.exists() or link.readlink() == Path(self.path) or link.stat().st_ctime > link.lstat().st_ctime

    def _remove(self, link: Path) -> None:
        with contextlib.suppress(OSError):
            if link.readlink() == Path(self.path):
                link.unlink()


class Console(Terminal):
    """The interpreter's terminal, for one life. It is raw but for Ctrl-C, as a Pico's USB is."""

    def __init__(self, raw_repl: bool) -> None:
        super().__init__()
        os.set_blocking(self.master, False)
        mode = termios.tcgetattr(self.slave)
        mode[3] |= termios.ISIG | termios.NOFLSH
        mode[6][termios.VQUIT] = mode[6][termios.VSUSP] = bytes([os.fpathconf(self.slave, "PC_VDISABLE") & 0xFF])
        termios.tcsetattr(self.slave, termios.TCSANOW, mode)
        self.typed = b""  # and not yet passed on
        self._seeks_raw_repl = raw_repl
        self._is_friendly = False
        self.transcript_end = b""
        self._held_until = 0.0

    @property
    def has_room(self) -> bool:
        return len(self.typed) < _BUFFER_BYTES

    @property
    def ended_in_raw_repl(self) -> bool:
        return self.transcript_end.endswith(_RAW_ENDINGS)

    def pass_on(self) -> None:
        """What follows an interrupt waits for the prompt, or the dying program might read it."""
        if not self.typed or self._seeks_raw_repl:
            return
        running = termios.tcgetattr(self.slave)[3] & termios.ISIG
        if running and time.monotonic() < self._held_until:
            return
        self._held_until, end = 0.0, len(self.typed)
        if running and _CTRL_C in self.typed:
            # As on a Pico, Ctrl-C discards the input that came before it.
            termios.tcflush(self.slave, termios.TCIFLUSH)
            self.typed, end = self.typed[self.typed.index(_CTRL_C) :], 1
            self._held_until = time.monotonic() + _UNWIND_S
        self.typed = self.typed[_write(self.master, self.typed[:end]) :]

    def output(self) -> bytes:
        data = _read(self.master)
        if not data:
            return data
        recent = self.transcript_end + data
        self.transcript_end = recent[-200:]
        if self._seeks_raw_repl:  # a new interpreter starts at the friendly prompt, which a Pico would not show
            if recent.endswith(_PROMPT):
                _write(self.master, _CTRL_A)
            self._seeks_raw_repl = not recent.endswith(_RAW_BANNER + b">")
            return b"" if self._seeks_raw_repl else _RAW_BANNER + b">"
        self._is_friendly = recent.endswith(_PROMPT) or (self._is_friendly and not recent.endswith(_RAW_BANNER + b">"))
        # A Pico ends lines of text with CR LF, and the desktop interpreter leaves that to its terminal.
        return re.sub(rb"\r?\n", b"\r\n", data) if self._is_friendly and _TEXT.fullmatch(data) else data


def _read(descriptor: int) -> bytes:
    try:
        return os.read(descriptor, _BUFFER_BYTES)
    except BlockingIOError:
        return b""


def _write(descriptor: int, data: bytes) -> int:
    try:
        return os.write(descriptor, data) if data else 0
    except BlockingIOError:
        return 0
