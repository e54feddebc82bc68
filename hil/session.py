"""A station and a flight as child processes, with a client to them."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from flightsw.errors import Aborted, InputError, LoopsatError
from flightsw.files import format_value
from flightsw.link.address import LOOPBACK
from flightsw.live.options import Options
from groundsw.archive import Archive, load, new_archive_path
from groundsw.client import Client
from groundsw.recording import Recording
from hil.bridge import Bridge
from hil.library import LIBRARY

_START_S = 60.0
_STOP_S = 15.0


class _Child:
    """A verb in its own process. It stops when its input closes, so it cannot outlive us, however we end."""

    def __init__(self, arguments: Sequence[object], keep_open: Sequence[int] = ()) -> None:
        self._verb = arguments[0]
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil.cli", str(self._verb), "--attached", *map(str, arguments[1:])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if self._verb == "station" else subprocess.DEVNULL,
            stderr=self._errors,
            pass_fds=keep_open,
            start_new_session=True,  # Ctrl-C comes to us alone, and we stop them in order
        )

    def stop(self) -> None:
        try:
            self.process.communicate(timeout=_STOP_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        finally:
            self._errors.close()

    def check(self) -> None:
        """Raise whatever it died of."""
        if status := self.process.poll():
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").strip().splitlines()
            cause = lines[-1].removeprefix("loopsat: ") if lines and status > 0 else ""
            kind = InputError if status == InputError.exit_status else Aborted
            raise kind(cause or f"`loopsat {self._verb}` was killed by signal {-status}.")


class Session:
    def __init__(
        self,
        scenario: str,
        overrides: Mapping[str, Any],
        board: str | Mapping[str, str] | None,
        options: Options,
        archive: Path | None = None,
    ) -> None:
        # Mistakes are found before anything starts.
        with Bridge(LIBRARY.load(scenario, overrides), board, live=True) as trial:
            options.check(trial.physical)
        self.archive = archive or new_archive_path()
        with contextlib.ExitStack() as started:
            if not self.archive.exists():
                started.callback(self._remove_if_empty)
            self._station = _Child(["station", f"--port={options.address.port}", f"--archive={self.archive}"])
            started.callback(self._station.stop)
            self.port = self._await_port()
            assert self._station.process.stdin
            # The flight holds the station's input open too, so the station outlives it and archives its end.
            arguments = _fly_arguments(scenario, overrides, board, options, self.port)
            self._flight = _Child(arguments, keep_open=[self._station.process.stdin.fileno()])
            started.callback(self._flight.stop)
            self.client = started.enter_context(Client(self.port, LOOPBACK))
            self._await_flight()
            self._started = started.pop_all()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._started.close()

    def is_running(self) -> bool:
        """False once the flight has ended well. If either process has failed, raises its error."""
        self._flight.check()
        self._station.check()
        return self._flight.process.poll() is None and self._station.process.poll() is None

    def recording(self) -> Recording:
        """All that has been archived so far."""
        return load(self.archive, self._key)

    def _await_port(self) -> int:
        assert self._station.process.stdout
        if line := self._station.process.stdout.readline():
            return int(line)
        self._station.process.wait()
        self._station.check()
        raise Aborted("the station stopped before it listened.")

    def _await_flight(self) -> None:
        deadline = time.monotonic() + _START_S
        while not (heard := [craft for craft in self.client.crafts() if craft.cycles]):
            self.is_running()
            if time.monotonic() > deadline:
                raise Aborted(f"the flight did not report within {_START_S:g} s.")
            time.sleep(0.01)
        self._key = heard[0].flight.link.key

    def _remove_if_empty(self) -> None:
        with contextlib.suppress(LoopsatError):
            with Archive(self.archive) as archive:
                runs = archive.runs()
            if not runs:
                self.archive.unlink()


def _fly_arguments(
    scenario: str, overrides: Mapping[str, Any], board: str | Mapping[str, str] | None, options: Options, port: int
) -> list[str]:
    boards = [board] if isinstance(board, str) else [f"{craft}={place}" for craft, place in (board or {}).items()]
    given = {"speed": options.speed, "duration": options.duration_s, "parameters": options.parameters}
    return [
        "fly",
        f"--port={port}",
        *(f"--set={key}={format_value(value)}" for key, value in overrides.items()),
        *(f"--board={each}" for each in boards),
        *(f"--{name}={value}" for name, value in given.items() if value is not None),
        *["--paused"] * options.paused,
        "--",
        scenario,
    ]
