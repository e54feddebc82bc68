"""The station's loop. One socket serves flights and clients alike."""

import contextlib
import itertools
import time
import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zmq

from flightsw.errors import Aborted
from flightsw.link import messages
from flightsw.link.address import Address
from flightsw.link.messages import Archived, Hello, Message, Telecommand, Telemetry, Welcome, Who
from flightsw.link.reports import VALUE_TYPE
from flightsw.records import CommandRecord, EventRecord
from groundsw.archive import Archive
from groundsw.messages import Describe, Description, History, Order, Overview, Recall, Update, Watch
from groundsw.station.commanding import Commanding
from groundsw.station.feed import Batch, Feed
from groundsw.station.keeper import Keeper
from groundsw.station.listener import listening

COMMIT_EVERY_S = 0.05
_OVERVIEW_EVERY_S = 0.25
_FORGET_CLIENT_S = 10.0
_RECENT_RECORDS = 200
_HISTORY_BYTES = 2 * 2**20  # of the archive that one answer reads, so that the loop stays prompt
_MOST_DISPLAY_BYTES = 64 * 2**10  # in one update; of a long backlog, clients get the end

Incoming = Hello | Telemetry | Watch | Describe | Order | Recall


class Station(contextlib.ExitStack):
    def __init__(self, address: Address, archive: Path, say: Callable[[str], None] = lambda _: None) -> None:
        super().__init__()
        with contextlib.ExitStack() as opened:
            self._socket, self._key_names = opened.enter_context(listening(address))
            self._archive = opened.enter_context(Archive(archive, write=True))
            self.push(opened.pop_all())
        self.port = int(self._socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        self._say, self._id = say, uuid.uuid4().hex
        self._codec = messages.Codec[Incoming](Incoming)
        self._keeper = Keeper(self._archive)
        self._commanding = Commanding(lambda feed, packet: self._send(feed.route, Telecommand(), packet))
        self._feeds: dict[str, Feed] = {}  # by key
        self._routes: dict[bytes, Feed] = {}
        self._clients: dict[bytes, float] = {}  # when each was last heard
        self._commit_at = self._overview_at = 0.0
        self._stopping = False

    def stop(self) -> None:
        """A signal handler or another thread may call it."""
        self._stopping = True

    def serve(self) -> None:
        while not self._stopping:
            if self._socket.poll(max(1, round(1000 * (self._commit_at - time.monotonic())))):
                while messages.is_ready(self._socket, zmq.POLLIN):
                    self._receive()
                    if time.monotonic() >= self._commit_at:
                        break
            if time.monotonic() >= self._commit_at or any(feed.batch.records for feed in self._feeds.values()):
                self._commit()
                self._commanding.attend()
            if time.monotonic() >= self._overview_at:
                self._send_overview()
        self._commit()
        self._keeper.keep([], now=True)
        self._send_overview()
        if self._keeper.alarm:
            raise Aborted(f"{self._archive.path}: could not be written, so it lacks the end of the run.")

    def _receive(self) -> None:
        route = self._socket.recv()
        first = self._socket.recv(copy=False)
        frames = [first.bytes, *(self._socket.recv_multipart() if first.more else ())]
        try:
            decoded = self._codec.decode(frames)
        except messages.WrongProtocol:
            return self._send(route, Who())  # our first frame tells it our version
        match decoded:
            case (Telemetry() as telemetry, payload):
                self._take(route, telemetry, payload)
            case (Hello() as hello, _):
                self._greet(route, hello)
            case (Watch(), _):
                if route not in self._clients:
                    self._overview_at = 0.0
                self._clients[route] = time.monotonic()
            case (Describe() as request, _) if request.key in self._feeds:
                self._describe(route, self._feeds[request.key])
            case (Order() as order, _) if self._knows(order.key, order.craft) and order.station == self._id:
                key_name = self._key_names and self._key_names.get(str(first.get("User-Id")), "")
                self._order(route, order, f"ground: {order.user}" + (f" (key {key_name})" if key_name else ""))
            case (Recall() as recall, _) if self._knows(recall.key, recall.craft):
                self._recall(route, recall)
        return None

    def _knows(self, key: str, craft: str) -> bool:
        return key in self._feeds and craft in self._feeds[key].dictionaries

    def _send(self, route: bytes, message: Message, payload: bytes = b"") -> None:
        messages.send(self._socket, message, payload, route)

    # Flights

    def _greet(self, route: bytes, hello: Hello) -> None:
        self._commit()  # the welcome frees all that it counts
        if hello.key not in self._feeds:
            self._feeds[hello.key] = Feed(hello, self._free_name(hello.name), self._archive)
            self._say(f"{self._feeds[hello.key].name} has connected.")
        feed = self._feeds[hello.key]
        self._routes.pop(feed.route, None)
        self._routes[route], feed.route = feed, route
        feed.serial = max(feed.serial, hello.acknowledged)
        feed.hear(hello.clock_s)
        self._send(route, Welcome(feed.serial))

    def _free_name(self, wanted: str) -> str:
        """A flight that is still heard keeps its name. One that is not makes way for its successor."""
        live = {feed.name for feed in self._feeds.values() if feed.downlink}
        names = itertools.chain([wanted], (f"{wanted}-{number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in live)
        for feed in [feed for feed in self._feeds.values() if feed.name == name]:
            del self._feeds[feed.key]
            self._routes.pop(feed.route, None)
            self._commanding.forget(feed)
        return name

    def _take(self, route: bytes, telemetry: Telemetry, payload: bytes) -> None:
        feed = self._routes.get(route)
        if feed is None or telemetry.serial > feed.serial + 1:
            return self._send(route, Who())
        feed.hear(telemetry.clock_s)
        if telemetry.serial > feed.serial:
            if not feed.uplink:
                self._overview_at = 0.0
            feed.take(telemetry.serial, payload)
        return None

    def _commit(self) -> None:
        """Archive first; only then acknowledge and publish."""
        self._commit_at = time.monotonic() + COMMIT_EVERY_S
        batches = [(feed, feed.batch) for feed in self._feeds.values() if feed.batch]
        alarm = self._keeper.alarm
        for feed, _ in batches:
            feed.batch = Batch()
        self._keeper.keep(batches)
        if self._keeper.alarm != alarm:
            self._announce_alarm()
        for feed, batch in batches:
            if batch.payloads:
                self._send(feed.route, Archived(batch.last_serial))
            self._publish(feed, batch)

    def _announce_alarm(self) -> None:
        alarm = self._keeper.alarm
        text = alarm or "The archive is being written again"
        self._say(text)
        self._overview_at = 0.0
        for feed in self._feeds.values():
            feed.batch.records.append(EventRecord(feed.cycle, "", "archive", "error" if alarm else "info", text))

    # Clients

    def _publish(self, feed: Feed, batch: Batch) -> None:
        commands = [record for record in batch.records if isinstance(record, CommandRecord)]
        events = [record for record in batch.records if isinstance(record, EventRecord)]
        self._commanding.settle(feed, commands)
        if batch.records or batch.displays:
            feed.updates += 1
            payload = b"".join(batch.displays)
            if len(payload) > _MOST_DISPLAY_BYTES:
                payload = b"".join(feed.latest.values())
            for route in self._clients:
                self._send(route, Update(feed.key, feed.updates, events, commands), payload)
        if feed.ended and batch.payloads:
            self._say(f"{feed.name} has ended.")
            self._overview_at = 0.0

    def _send_overview(self) -> None:
        now = time.monotonic()
        self._overview_at = now + _OVERVIEW_EVERY_S
        self._clients = {route: heard for route, heard in self._clients.items() if now - heard < _FORGET_CLIENT_S}
        states = tuple(feed.state() for feed in self._feeds.values())
        path = str(self._archive.path.absolute()).encode(errors="replace").decode()
        for route in self._clients:
            self._send(route, Overview(self._id, now, path, states, self._keeper.alarm, self._codec.rejected))

    def _describe(self, route: bytes, feed: Feed) -> None:
        self._commit()
        events = self._archive.events(feed.run, _RECENT_RECORDS)
        commands = self._archive.commands(feed.run, last=_RECENT_RECORDS)
        description = Description(feed.key, feed.updates, feed.header, events, commands)
        self._send(route, description, b"".join(feed.latest.values()))

    def _order(self, route: bytes, order: Order, source: str) -> None:
        feed = self._feeds[order.key]
        if self._commanding.is_open(feed, order.id):
            return
        steps = self._keeper.commands(feed, order.id)
        if all(step.status == "sent" for step in steps):
            self._commanding.admit(feed, order, source, logged_before=bool(steps))
        if steps:
            self._commit()
            self._send(route, Update(feed.key, commands=steps))

    def _recall(self, route: bytes, recall: Recall) -> None:
        self._commit()
        feed = self._feeds[recall.key]
        width = feed.dictionaries[recall.craft].width
        cycles, values = self._archive.samples(
            feed.run, recall.craft, width, recall.from_cycle, _HISTORY_BYTES // (8 * width)
        )
        most = messages.MAX_PAYLOAD_BYTES // (8 * (width + 1))
        rows = np.column_stack([cycles, values[:, slice(*recall.columns)]])[:most]
        self._send(route, History(recall.number), rows.astype(VALUE_TYPE).tobytes())
