"""CCSDS space packets (CCSDS 133.0-B-2) with PUS-C headers (ECSS-E-ST-70-41C)."""

import struct
from binascii import crc_hqx
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

# Service and subtype.
ACCEPTED, REFUSED, COMPLETED, FAILED = (1, 1), (1, 2), (1, 7), (1, 8)
HOUSEKEEPING = (3, 25)
EVENT_SERVICE = 5
PERFORM = (8, 1)
HEALTH = (128, 1)

FLIGHT_APID = 1
FIRST_CRAFT_APID = 16
TIME_BYTES = 8  # whole seconds since the start and their binary fraction, 32 bits each

_TELEMETRY = struct.Struct(">HHHBBBHHQ")
_TELECOMMAND = struct.Struct(">HHHBBBH")
_PRIMARY_BYTES, _CRC_BYTES = 6, 2
_HAS_SECONDARY, _IS_TELECOMMAND, _UNSEGMENTED = 0x0800, 0x1000, 0xC000
_PUS_C, _ACKNOWLEDGE_ACCEPTANCE_AND_COMPLETION = 0x20, 0b1001
_APID_MASK, _COUNT_MASK = 0x7FF, 0x3FFF

MAX_DATA_BYTES = _PRIMARY_BYTES + 65536 - _TELEMETRY.size - _CRC_BYTES


class Packet(NamedTuple):
    apid: int
    kind: tuple[int, int]
    data: bytes
    raw: bytes


class Packer:
    """Packs packets, and keeps their counters. Both wrap."""

    def __init__(self) -> None:
        self._sequence: Counter[int] = Counter()
        self._of_kind: Counter[tuple[int, tuple[int, int]]] = Counter()

    def telemetry(self, apid: int, kind: tuple[int, int], time_s: float, data: bytes) -> bytes:
        count = self._of_kind[apid, kind]
        self._of_kind[apid, kind] = (count + 1) & 0xFFFF
        stamp = round(time_s * 2**32) % 2**64
        return self._pack(_TELEMETRY, _HAS_SECONDARY, apid, data, _PUS_C, *kind, count, 0, stamp)

    def telecommand(self, apid: int, kind: tuple[int, int], data: bytes) -> bytes:
        flags = _PUS_C | _ACKNOWLEDGE_ACCEPTANCE_AND_COMPLETION
        return self._pack(_TELECOMMAND, _HAS_SECONDARY | _IS_TELECOMMAND, apid, data, flags, *kind, 0)

    def _pack(self, header: struct.Struct, flags: int, apid: int, data: bytes, *secondary: int) -> bytes:
        sequence = self._sequence[apid]
        self._sequence[apid] = (sequence + 1) & _COUNT_MASK
        length = header.size - _PRIMARY_BYTES + len(data) + _CRC_BYTES - 1
        packet = header.pack(flags | apid, _UNSEGMENTED | sequence, length, *secondary) + data
        return packet + crc_hqx(packet, 0xFFFF).to_bytes(_CRC_BYTES)


def unpack(stream: bytes, telecommands: bool = False) -> Iterator[Packet | None]:
    """The packets that lie end to end in `stream`, with None for each that is malformed."""
    header = (_TELECOMMAND if telecommands else _TELEMETRY).size
    flags = (_HAS_SECONDARY | _IS_TELECOMMAND * telecommands) >> 8
    start = 0
    while start < len(stream):
        end = start + _PRIMARY_BYTES + 1 + int.from_bytes(stream[start + 4 : start + 6])
        raw, start = stream[start:end], end
        if (
            end <= len(stream)
            and len(raw) >= header + _CRC_BYTES
            and raw[0] & 0xF8 == flags
            and raw[2] >= _UNSEGMENTED >> 8
            and raw[6] & 0xF0 == _PUS_C
            and not crc_hqx(raw, 0xFFFF)
        ):
            yield Packet((raw[0] << 8 | raw[1]) & _APID_MASK, (raw[7], raw[8]), raw[header:-_CRC_BYTES], raw)
        else:
            yield None
