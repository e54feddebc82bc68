"""The thread that alone touches the archive, so that nothing else ever waits for a disk."""

import contextlib
import math
import socket
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from flightsw.errors import InputError
from groundsw.archive import Archive
from groundsw.station.feed import Batch, Feed

PATIENCE_S = 1.0  # for a lock, or for a disk that does not answer
_RETRY_S = 0.5
_SYNC_EVERY_S = 0.05
_SHOW_DELETION_S = 60.0


class Rotation(NamedTuple):
    """When the archive goes on in a new part."""

    size_bytes: float = math.inf
    age_s: float = math.inf


class Keeper:
    """While the archive cannot be written, batches wait here. None is acknowledged, so the flights keep them too."""

    def __init__(self, archive: Archive, rotation: Rotation) -> None:
        self.handed = self.written = 0  # counts of batches
        self.failure = ""
        self._archive, self._rotation = archive, rotation
        self._waiting: deque[tuple[Feed, Batch]] = deque()
        self._questions: deque[tuple[Callable[[Archive], Any], Callable[[Any], None]]] = deque(maxlen=1000)
        self._answers: deque[tuple[Callable[[Any], None], Any]] = deque()
        self._runs: dict[str, int] = {}
        self._unsynced: dict[Feed, int] = {}
        self._busy_since, self._failed_at, self._synced_at, self._deleted_at = math.inf, -math.inf, 0.0, -math.inf
        self._work, self._closing = threading.Event(), False
        self._bell, self.ear = socket.socketpair()  # the ear is readable when there is news
        self._bell.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="loopsat archive", daemon=True)
        self._thread.start()

    @property
    def is_stuck(self) -> bool:
        return bool(self.failure) or time.monotonic() - self._busy_since > PATIENCE_S

    @property
    def alarm(self) -> str:
        if self.is_stuck:
            cause = self.failure or "it does not answer."
            return f"The archive cannot be written ({cause}) The flights keep their telemetry meanwhile."
        if time.monotonic() - self._deleted_at < _SHOW_DELETION_S:
            return "The archive was deleted or moved, and has been written again whole."
        return ""

    def keep(self, feed: Feed, batch: Batch) -> int:
        """Returns what `written` will be once it is on file."""
        if batch.payloads or batch.records:
            self._waiting.append((feed, batch))
            self.handed += 1
            self._work.set()
        return self.handed

    def ask(self, question: Callable[[Archive], Any], answer: Callable[[Any], None]) -> None:
        """`deliver` will call `answer` with the result, or with None if the archive cannot be read."""
        self._questions.append((question, answer))
        self._work.set()

    def deliver(self) -> None:
        self.ear.recv(4096)
        while self._answers:
            answer, result = self._answers.popleft()
            answer(result)

    def run_of(self, key: str) -> int:
        return self._runs.get(key, 0)

    def close(self) -> None:
        """It tries once more to write what waits."""
        if not self._closing:
            self._closing = True
            self._work.set()
            self._thread.join()
            self._bell.close()
            self.ear.close()

    def _run(self) -> None:
        closing = False
        while not closing:
            self._work.wait(_SYNC_EVERY_S)
            self._work.clear()
            closing, questions = self._closing, len(self._questions)
            if closing or time.monotonic() - self._failed_at >= _RETRY_S:
                self._busy_since = time.monotonic()
                try:
                    self._write(closing)
                    self.failure = ""
                except InputError as error:
                    self.failure, self._failed_at = str(error), time.monotonic()
                self._busy_since = math.inf
            for _ in range(questions):
                question, answer = self._questions.popleft()
                try:
                    self._answers.append((answer, question(self._archive)))
                except (InputError, sqlite3.Error, OSError, ValueError):
                    self._answers.append((answer, None))
                self._ring()

    def _write(self, closing: bool) -> None:
        archive = self._archive
        if not archive.last.is_in_place:
            archive.last.put_back()
            self._deleted_at = time.monotonic()
        if batches := [self._waiting[place] for place in range(len(self._waiting))]:
            runs = dict(self._runs)
            with archive.transaction():
                for feed, batch in batches:
                    if feed.key not in runs:
                        runs[feed.key] = archive.add_run(feed.key, feed.name, feed.header, feed.vehicle)
                    batch.store(archive, runs[feed.key])
            for feed, batch in batches:
                self._waiting.popleft()
                self._unsynced[feed] = max(batch.last_serial, self._unsynced.get(feed, 0))
            self._runs, self.written = runs, self.written + len(batches)
            self._ring()
        if self._unsynced and (closing or time.monotonic() - self._synced_at >= _SYNC_EVERY_S):
            archive.last.sync()
            for feed, serial in self._unsynced.items():
                feed.archived = max(feed.archived, serial)
            self._unsynced, self._synced_at = {}, time.monotonic()
            self._ring()
            with archive.last.errors():
                is_full = archive.last.size_bytes >= self._rotation.size_bytes
                if not closing and (is_full or time.time() - archive.last.began_s >= self._rotation.age_s):
                    archive.rotate()

    def _ring(self) -> None:
        with contextlib.suppress(OSError):  # it is ringing already
            self._bell.send(b"!")
