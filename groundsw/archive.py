"""The SQLite file that holds runs. One writer appends while any number of readers look on."""

import contextlib
import math
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from flightsw.errors import InputError, suggest
from flightsw.files import unused_path
from flightsw.records import CommandRecord, EventRecord, Header
from groundsw import spool
from groundsw.recording import Array, Recording

APPLICATION_ID = 0x4C505354  # "LPST"
ARCHIVE_FORMAT = 1
CHUNK_BYTES = 4 * 2**20

# Samples are blobs of little-endian float64, because SQLite would turn a NaN in a column into NULL.
_SCHEMA = f"""
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {ARCHIVE_FORMAT};
CREATE TABLE runs (id INTEGER PRIMARY KEY, key TEXT UNIQUE, name TEXT, started REAL, header TEXT);
CREATE TABLE chunks (run INTEGER, craft TEXT, first_cycle INTEGER, last_cycle INTEGER, cycles BLOB, samples BLOB);
CREATE INDEX chunks_in_order ON chunks (run, craft, last_cycle);
CREATE TABLE events (run INTEGER, cycle INTEGER, craft TEXT, name TEXT, severity TEXT, text TEXT);
CREATE TABLE commands (
    run INTEGER, id TEXT, cycle INTEGER, craft TEXT, source TEXT, words TEXT, status TEXT, detail TEXT, logged REAL,
    UNIQUE (id, run, status)
);
CREATE TABLE packets (run INTEGER, received REAL, first_serial INTEGER, last_serial INTEGER, data BLOB);
CREATE INDEX packets_in_order ON packets (run, last_serial);
COMMIT;
"""


class Run(NamedTuple):
    id: int
    key: str
    name: str


class Archive:
    def __init__(self, path: Path, write: bool = False) -> None:
        """Open an archive. A writer makes it if there is none, and appends if there is."""
        self.path = path
        if not write:
            _check_readable(path)
        with self._errors():
            self._db = sqlite3.connect(f"{path.absolute().as_uri()}?{_mode(path, write)}", uri=True, timeout=5)
            try:
                self._check_format(write)
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> "Archive":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is added inside is on file afterwards, or none of it."""
        with self._errors(), self._db:
            yield

    def add_run(self, key: str, name: str, header: Header) -> int:
        """The number of the run with this key, which is new unless a station has seen it before."""
        row = (key, name, time.time(), msgspec.json.encode(header).decode())
        self._db.execute("INSERT OR IGNORE INTO runs (key, name, started, header) VALUES (?, ?, ?, ?)", row)
        return int(self._db.execute("SELECT id FROM runs WHERE key = ?", (key,)).fetchone()[0])

    def add_samples(self, run: int, craft: str, cycles: Array, values: Array) -> None:
        rows = max(1, CHUNK_BYTES // (8 * values.shape[1]))
        for start in range(0, len(cycles), rows):
            these = cycles[start : start + rows]
            blobs = (np.ascontiguousarray(part, "<f8").tobytes() for part in (these, values[start : start + rows]))
            row = (run, craft, int(these.min()), int(these.max()), *blobs)
            self._db.execute("INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?)", row)

    def add_records(self, run: int, records: Iterable[EventRecord | CommandRecord]) -> None:
        for record in records:
            if isinstance(record, EventRecord):
                self._db.execute(
                    "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", (run, *msgspec.structs.astuple(record))
                )
            else:
                fields = msgspec.structs.asdict(record) | {"words": msgspec.json.encode(record.words).decode()}
                row = (run, *fields.values(), time.time())
                self._db.execute("INSERT OR IGNORE INTO commands VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    def add_packets(self, run: int, first_serial: int, last_serial: int, data: bytes) -> None:
        self._db.execute(
            "INSERT INTO packets VALUES (?, ?, ?, ?, ?)", (run, time.time(), first_serial, last_serial, data)
        )

    def last_serial(self, run: int) -> int:
        """How far the run's packets have been archived."""
        return int(self._db.execute("SELECT max(last_serial) FROM packets WHERE run = ?", (run,)).fetchone()[0] or 0)

    def next_cycle(self, run: int, craft: str) -> int:
        """The cycle after the last that has been archived."""
        query = "SELECT max(last_cycle) + 1 FROM chunks WHERE run = ? AND craft = ?"
        return int(self._db.execute(query, (run, craft)).fetchone()[0] or 0)

    def runs(self) -> list[Run]:
        with self._errors():
            return [Run(*row) for row in self._db.execute("SELECT id, key, name FROM runs ORDER BY id")]

    def find_run(self, which: str = "") -> Run:
        """By number, key or name; the latest if several fit."""
        runs = self.runs()
        for run in reversed(runs):
            if which in ("", str(run.id), run.key, run.name):
                return run
        if not runs:
            raise InputError(f"{self.path}: holds no run yet.")
        raise InputError(f"{self.path}: has no run {which}. {suggest('', (f'{run.id} ({run.name})' for run in runs))}")

    def packets(self, run: int) -> Iterator[bytes]:
        """The packets of a live run as they arrived, several to a piece."""
        for (data,) in self._db.execute("SELECT data FROM packets WHERE run = ? ORDER BY rowid", (run,)):
            yield data

    def commands(self, run: int, id: str | None = None, last: int = -1) -> list[CommandRecord]:
        rows = self._db.execute(
            "SELECT id, cycle, craft, source, words, status, detail FROM commands "
            f"WHERE run = ? {'AND id = ?' if id else ''} ORDER BY rowid DESC LIMIT ?",
            (run, id, last) if id else (run, last),
        ).fetchall()
        return [
            msgspec.convert(_named(CommandRecord, row) | {"words": msgspec.json.decode(row[4])}, CommandRecord)
            for row in rows[::-1]
        ]

    def events(self, run: int, last: int = -1) -> list[EventRecord]:
        query = "SELECT cycle, craft, name, severity, text FROM events WHERE run = ? ORDER BY rowid DESC LIMIT ?"
        rows = self._db.execute(query, (run, last)).fetchall()
        return [msgspec.convert(_named(EventRecord, row), EventRecord) for row in rows[::-1]]

    def samples(
        self, run: int, craft: str, width: int, from_cycle: int = 0, span: float = math.inf
    ) -> tuple[Array, Array]:
        """Cycles and values, in order and each cycle once, however they arrived. `span` bounds how many, roughly."""
        where = "FROM chunks WHERE run = ? AND craft = ? AND last_cycle BETWEEN ? AND ?"
        lowest = self._db.execute(f"SELECT min(last_cycle) {where}", (run, craft, from_cycle, math.inf)).fetchone()[0]
        arguments = (run, craft, from_cycle, (lowest or 0) + span)
        count = int(self._db.execute(f"SELECT total(length(cycles)) {where}", arguments).fetchone()[0]) // 8
        values = spool.empty(count, width) if span == math.inf else np.empty((count, width))
        cycles, filled, ordered = spool.empty(count, on_disk=spool.is_on_disk(values)), 0, True
        for cycle_blob, blob in self._db.execute(f"SELECT cycles, samples {where} ORDER BY last_cycle", arguments):
            rows = slice(filled, filled + len(cycle_blob) // 8)
            cycles[rows], values[rows] = np.frombuffer(cycle_blob, "<f8"), np.frombuffer(blob, "<f8").reshape(-1, width)
            ordered = ordered and bool((np.diff(cycles[max(0, filled - 1) : rows.stop]) > 0).all())
            filled = rows.stop
            spool.release(cycles[rows])
            spool.release(values[rows])
        if not ordered:
            cycles, first = np.unique(cycles, return_index=True)
            values = values[first]
        start = int(np.searchsorted(cycles, from_cycle))
        return cycles[start:], values[start:]

    def load(self, which: str = "") -> Recording:
        run = self.find_run(which).id
        with self.transaction():
            self._db.execute("BEGIN")  # one snapshot, though a station may be writing
            text = self._db.execute("SELECT header FROM runs WHERE id = ?", (run,)).fetchone()[0]
            header = msgspec.json.decode(text, type=Header)
            streams = {each.craft: self.samples(run, each.craft, each.width) for each in header.craft}
            events, commands = self.events(run), self.commands(run)
        shared = next(iter(streams.values()))[0]
        for cycles, _ in streams.values():
            shared = shared if _are_equal(shared, cycles) else np.intersect1d(shared, cycles)
        values = {
            craft: rows if len(cycles) == len(shared) else rows[np.isin(cycles, shared)]
            for craft, (cycles, rows) in streams.items()
        }
        return Recording(header, shared, values, events, commands)

    def _check_format(self, write: bool) -> None:
        application, version = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if write and not application and not self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            self._db.executescript(_SCHEMA)
        elif application != APPLICATION_ID:
            raise InputError(f"{self.path}: is not a loopsat recording. Give a .db file that `run` or a station wrote.")
        elif version > ARCHIVE_FORMAT:
            raise InputError(
                f"{self.path}: has format {version}, and this loopsat reads {ARCHIVE_FORMAT}. Upgrade loopsat."
            )
        # A commit survives the death of the process without waiting for the disk; a power cut may cost the last few.
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute("PRAGMA trusted_schema = OFF")

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            hint = " Does its folder exist?" if "unable to open" in str(error) else ""
            raise InputError(f"{self.path}: {error}.{hint}") from None
        except (sqlite3.DatabaseError, ValueError, TypeError, StopIteration) as error:
            raise InputError(f"{self.path}: is not a loopsat recording, or is damaged ({error}).") from None


def _check_readable(path: Path) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _mode(path: Path, write: bool) -> str:
    """A reader opens for writing too where it may: only then can it tidy up the write-ahead log."""
    real = path.resolve()
    if write or (os.access(real, os.W_OK) and os.access(real.parent, os.W_OK)):
        return "mode=rwc" if write else "mode=rw"
    # Even to read, SQLite would make that log. Where there is none, no station is writing.
    return "mode=ro" if Path(f"{real}-wal").exists() else "mode=ro&immutable=1"


def _are_equal(one: Array, other: Array) -> bool:
    return len(one) == len(other) and all(np.array_equal(one[rows], other[rows]) for rows in spool.pieces(one, other))


def _named(kind: type[msgspec.Struct], row: tuple[object, ...]) -> dict[str, object]:
    return dict(zip(kind.__struct_fields__, row, strict=True))


def load(path: str | Path, run: str = "") -> Recording:
    """The recording in a .db file. Of several runs, the one with this number or name, or else the latest."""
    with Archive(Path(path)) as archive:
        return archive.load(run)


def new_archive_path(prefix: str = "loopsat") -> Path:
    return unused_path(Path(time.strftime(f"{prefix}-%Y%m%d-%H%M%S.db")))
