"""Commands on their way up. Each is checked and logged, and then sent until the craft answers or it expires."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import msgspec

from flightsw.errors import BadValue
from flightsw.executive import commands
from flightsw.link import packets, reports
from flightsw.records import CommandRecord
from groundsw.messages import MAX_EXPIRY_S, Order
from groundsw.station.feed import Feed

_RESEND_S = 0.5
_MOST_OPEN = 10_000


@dataclass
class _Open:
    feed: Feed
    record: CommandRecord
    confirmed: bool
    deadline_s: float
    may_be_on_board: bool
    sent_at: float = -math.inf


class Commanding:
    def __init__(self, transmit: Callable[[Feed, bytes], None]) -> None:
        self._transmit = transmit
        self._open: dict[tuple[str, str], _Open] = {}

    def is_open(self, feed: Feed, id: str) -> bool:
        return (feed.key, id) in self._open

    def admit(self, feed: Feed, order: Order, source: str, logged_before: bool) -> None:
        """One that was logged before, by a station that has since died, may have been sent by it."""
        words = reports.clipped_words(order.words, reports.MAX_COMMAND_BYTES)
        record = CommandRecord(order.id, feed.cycle, order.craft, source, words, "sent")
        try:
            if words != order.words:
                raise BadValue("", f"the command is longer than {reports.MAX_COMMAND_BYTES:,} bytes.")
            dictionary = feed.dictionaries[order.craft]
            commands.check(words, dictionary.commands, dictionary.parameters).insist_on_confirmation(order.confirmed)
            if len(self._open) >= _MOST_OPEN and not logged_before:
                raise BadValue("", f"{_MOST_OPEN:,} commands are waiting already.")
        except BadValue as error:
            _fail(feed, record, str(error))
            return
        if not logged_before:
            feed.batch.records.append(record)
        deadline_s = min(order.deadline_s, time.monotonic() + MAX_EXPIRY_S)
        self._open[feed.key, order.id] = _Open(feed, record, order.confirmed, deadline_s, logged_before)

    def settle(self, feed: Feed, records: Iterable[CommandRecord]) -> None:
        for record in records:
            if record.status != "sent":
                self._open.pop((feed.key, record.id), None)

    def forget(self, feed: Feed) -> None:
        self._open = {key: each for key, each in self._open.items() if each.feed is not feed}

    def attend(self) -> None:
        """Send what is due. An expired command that may be on board is sent too: only the craft knows its fate."""
        now = time.monotonic()
        busy: set[tuple[Feed, str]] = set()  # a craft gets one at a time, so that a lost one cannot be overtaken
        for key, each in list(self._open.items()):
            if each.feed.ended:
                _fail(each.feed, self._open.pop(key).record, "the flight has ended; it did not run.")
            elif now > each.deadline_s and not each.may_be_on_board:
                _fail(each.feed, self._open.pop(key).record, "expired before it could be sent; it did not run.")
            elif (each.feed, each.record.craft) not in busy:
                busy.add((each.feed, each.record.craft))
                if each.feed.uplink and now - each.sent_at >= _RESEND_S:
                    each.sent_at, each.may_be_on_board = now, True
                    self._transmit(each.feed, _telecommand(each))


def _telecommand(each: _Open) -> bytes:
    feed, record = each.feed, each.record
    request = reports.Request(
        record.id, record.source, record.words, each.confirmed, feed.flight_clock(each.deadline_s)
    )
    apid = reports.apids(feed.header)[record.craft]
    return feed.packer.telecommand(apid, packets.PERFORM, msgspec.json.encode(request))


def _fail(feed: Feed, record: CommandRecord, reason: str) -> None:
    feed.batch.records.append(msgspec.structs.replace(record, status="failed", detail=reason))
