"""Getting batches into the archive, also when the disk will not take them for a while."""

import time
from collections import deque

from flightsw.errors import InputError
from flightsw.records import CommandRecord, EventRecord
from groundsw.archive import Archive
from groundsw.station.feed import Batch, Feed

HOLD_BYTES = 32 * 2**20
_RETRY_S = 1.0
_MOST_HELD_RECORDS = 100_000


class Keeper:
    """While the archive cannot be written, `alarm` says why and the newest batches are held in memory."""

    def __init__(self, archive: Archive) -> None:
        self.alarm = ""
        self._archive = archive
        self._held: deque[tuple[Feed, Batch]] = deque()
        self._held_bytes = 0
        self._spared: deque[tuple[Feed, EventRecord | CommandRecord]] = deque(maxlen=_MOST_HELD_RECORDS)
        self._tried_at = 0.0

    def keep(self, batches: list[tuple[Feed, Batch]], now: bool = False) -> None:
        self._held += batches
        self._held_bytes += sum(batch.size_bytes for _, batch in batches)
        if self._held and (now or not self.alarm or time.monotonic() - self._tried_at >= _RETRY_S):
            self._write()
        while self._held_bytes > HOLD_BYTES:
            feed, batch = self._held.popleft()
            self._held_bytes -= batch.size_bytes
            self._spared += [(feed, record) for record in batch.records]

    def commands(self, feed: Feed, id: str) -> list[CommandRecord]:
        """The steps of a command so far, archived or not."""
        records = [record for owner, record in self._spared if owner is feed]
        records += [
            record for owner, batch in (*self._held, (feed, feed.batch)) if owner is feed for record in batch.records
        ]
        waiting = [record for record in records if isinstance(record, CommandRecord) and record.id == id]
        return self._archive.commands(feed.run, id) + waiting

    def _write(self) -> None:
        self._tried_at = time.monotonic()
        archive = self._archive
        try:
            with archive.transaction():
                feeds = dict.fromkeys(feed for feed, _ in (*self._spared, *self._held))
                runs = {feed: feed.run or archive.add_run(feed.key, feed.name, feed.header) for feed in feeds}
                for feed, record in self._spared:
                    archive.add_records(runs[feed], [record])
                for feed, batch in self._held:
                    batch.store(archive, runs[feed])
        except InputError as error:
            self.alarm = f"The archive cannot be written ({error}) The last {HOLD_BYTES >> 20} MiB are held in memory."
            return
        for feed, run in runs.items():
            feed.run = run
        self._held.clear()
        self._spared.clear()
        self._held_bytes, self.alarm = 0, ""
