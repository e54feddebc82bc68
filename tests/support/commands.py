"""The `loopsat` command as real processes."""

import atexit
import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

LOOPSAT = str(Path(sys.executable).with_name("loopsat"))
PATIENCE_S = 60


def loopsat(*arguments, status=0, **options):
    done = subprocess.run(
        [LOOPSAT, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=180,
        stdin=subprocess.DEVNULL,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def until(condition, timeout_s=PATIENCE_S):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.01)
    return result


def read_until(process, text):
    """The output up to the line that holds `text`."""
    lines = []
    for line in process.stdout:
        lines.append(line)
        if text in line:
            return "".join(lines)
    raise AssertionError(f"it ended without {text!r}:\n{''.join(lines)}")


def free_port():
    """Below the range that the system hands out, so that nothing takes it while a station is down.

    This process keeps the UDP port of the same number, so that no test, here or in another worker, is given it again.
    """
    while True:
        address = "127.0.0.1", 20000 + int.from_bytes(os.urandom(2)) % 12000
        claim = socket.socket(type=socket.SOCK_DGRAM)
        atexit.register(claim.close)
        with socket.socket() as probe, contextlib.suppress(OSError):
            claim.bind(address)
            probe.bind(address)
            return address[1]


def processes_marked(mark):
    """The living processes whose environment holds `mark`."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if mark.encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            pass
    return found
