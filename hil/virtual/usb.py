"""The virtual board's serial ports. They outlast its resets, and never wait for a reader."""

import contextlib
import os
import termios
from pathlib import Path

from flightsw.errors import InputError
from hil.virtual.interpreter import Terminal

_ENTER_RAW_REPL = b"\x01"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_MOST_BYTES = 4096


class Port(Terminal):
    """The end that users open, through a symbolic link."""

    def __init__(self, link: Path | None) -> None:
        if link and link.is_symlink() and not link.exists():
            link.unlink()  # a killed board's. This comes first, since the new terminal may take the old one's name.
        super().__init__()
        os.set_blocking(self.master, False)
        if link is None:
            return
        try:
            link.symlink_to(self.path)
        except OSError as error:
            self.close()
            cause = "is there already. Stop the board that has it, or choose another path"
            raise InputError(f"{link}: {cause if link.exists() else f'cannot be made: {error.strerror}'}.") from None
        self.callback(self._remove, link)

    def _remove(self, link: Path) -> None:
        with contextlib.suppress(OSError):
            if link.readlink() == Path(self.path):
                link.unlink()


class Console(Terminal):
    """The interpreter's end, for one life. It is raw but for Ctrl-C, as a Pico's USB is."""

    def __init__(self) -> None:
        super().__init__()
        os.set_blocking(self.master, False)
        mode = termios.tcgetattr(self.slave)
        mode[3] |= termios.ISIG
        mode[6][termios.VQUIT] = mode[6][termios.VSUSP] = bytes([os.fpathconf(self.slave, "PC_VDISABLE") & 0xFF])
        termios.tcsetattr(self.slave, termios.TCSANOW, mode)


def read(descriptor: int) -> bytes:
    try:
        return os.read(descriptor, _MOST_BYTES)
    except BlockingIOError:
        return b""


def write(descriptor: int, data: bytes) -> int:
    try:
        return os.write(descriptor, data) if data else 0
    except BlockingIOError:
        return 0
