"""Telecommands: each runs at most once, and never after its deadline."""

from collections import OrderedDict

import msgspec

from flightsw.link import packets, reports
from flightsw.link.packets import Packet
from flightsw.link.radio import Radio
from flightsw.link.reports import Request
from flightsw.live.downlink import Downlink
from flightsw.records import CommandRecord, Header
from flightsw.stack import Stack

_REMEMBER_S = 600.0  # past its deadline. After that a copy is refused as expired, whatever became of the first.


class Uplink:
    def __init__(self, stack: Stack, header: Header, radio: Radio, downlink: Downlink) -> None:
        self._stack, self._radio, self._downlink = stack, radio, downlink
        self._crafts = {apid: craft for craft, apid in reports.apids(header).items()}
        self._deadlines_s: OrderedDict[str, float] = OrderedDict()

    def obey(self, packet: Packet) -> None:
        request = self._decode(packet)
        if request is None:
            return self._radio.reject()
        if request.id in self._deadlines_s:
            return None  # its reports are on their way down already
        now_s, craft = self._radio.clock_s, self._crafts[packet.apid]
        while self._deadlines_s and next(iter(self._deadlines_s.values())) < now_s - _REMEMBER_S:
            self._deadlines_s.popitem(last=False)
        self._deadlines_s[request.id] = request.deadline_s
        self._downlink.requests[request.id] = packet.raw[:4]
        if now_s <= request.deadline_s:
            self._stack.executives[craft].submit(request.words, request.source, request.id, request.confirmed)
        else:
            late = f"expired: it reached the craft {now_s - request.deadline_s:.1f} s late, and did not run."
            record = CommandRecord(request.id, self._stack.cycle, craft, request.source, request.words, "failed", late)
            self._stack.log.append(record)
        return None

    def _decode(self, packet: Packet) -> Request | None:
        if packet.kind != packets.PERFORM or packet.apid not in self._crafts:
            return None
        try:
            fits = len(packet.data) <= 2 * reports.MAX_COMMAND_BYTES
            return msgspec.json.decode(packet.data, type=Request) if fits else None
        except (ValueError, RecursionError):
            return None
