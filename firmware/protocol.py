"""The serial protocol between the host and a board. Both sides import this file.

A frame is FLAG, then escaped: kind (1 byte), sequence number (2), fields (3 each, signed), CRC-24 (3); then FLAG.
All are little-endian. The host asks and the board answers, with the same sequence number and REPLY added to the kind.
Every integer stays below 2**30, above which a Pico would allocate.
"""

from array import array

VERSION = 1
TESTBEDS = ("wheels", "airbed", "selector")

# Kinds, with the fields of the request -> those of the reply. HELLO's first two never change, whatever the version.
# It disarms. Its "just booted" is 1 until a host that has said hello takes a sample.
HELLO = 1  # -> VERSION, testbed, 1 under MicroPython, its version (3 fields), just booted, the testbed's description
SAMPLE = 2  # -> state, stamp, microseconds, frames refused, then the testbed's measurements
ARM = 3  # stamp -> state
DRIVE = 4  # stamp, then the testbed's outputs -> state
DISARM = 5  # -> state
IMAGE = 6  # -> fingerprints of the firmware and of the bench that the board was flashed with
REPLY = 0x80
HELLO_FIELDS = 7
SAMPLE_FIELDS = 4

# States
BOOTED = 0  # no HELLO since the last reset
DISARMED = 1
ARMED = 2
TIMED_OUT = 3  # it disarmed itself, because commands stopped

FAILSAFE_MS = 200  # outputs go safe this long after the last valid command
STALE_MS = 100  # ARM and DRIVE must echo a stamp that the board gave out no longer ago than this
FIELD_MASK = 0xFFFFFF
FIELD_MAX = 0x7FFFFF
MAX_FIELDS = 40

FLAG = 0x7E
_ESCAPE = 0x7D
_FLIP = 0x20
_MAX_BODY = 6 + 3 * MAX_FIELDS

# Also kept off the wire: the REPL's control keys (0x03 would stop the firmware), return, and XON and XOFF.
_RESERVED = bytes([byte in (1, 2, 3, 4, 5, 0x0D, 0x11, 0x13, _ESCAPE, FLAG) for byte in range(256)])


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = (crc << 1) ^ 0x1864CFB if crc & 0x800000 else crc << 1
    return crc


_CRC_TABLE = array("i", [_crc_of_byte(byte) for byte in range(256)])


def crc24(data: "bytes | bytearray", length: int) -> int:
    """The CRC-24 of OpenPGP (RFC 4880)."""
    crc, table = 0xB704CE, _CRC_TABLE
    for index in range(length):
        crc = ((crc & 0xFFFF) << 8) ^ table[(crc >> 16) ^ data[index]]
    return crc


def wrap(value: int) -> int:
    """The low 24 bits as a signed field. The difference of two wrapping counters goes through this too."""
    value &= FIELD_MASK
    return value - 0x1000000 if value > FIELD_MAX else value


class Encoder:
    """Builds frames in a buffer of its own: fill `fields`, then call `encode`."""

    def __init__(self) -> None:
        self.fields = array("i", [0] * MAX_FIELDS)
        self._body = bytearray(_MAX_BODY)
        self._wire = bytearray(2 * _MAX_BODY + 3)
        # Slicing allocates, so there is a view ready for every length.
        whole = memoryview(self._wire)
        self._views = [whole[:length] for length in range(len(self._wire) + 1)]

    def encode(self, kind: int, sequence: int, count: int) -> memoryview:
        body, wire = self._body, self._wire
        body[0], body[1], body[2] = kind, sequence & 0xFF, (sequence >> 8) & 0xFF
        end = 3
        for index in range(count + 1):
            value = self.fields[index] if index < count else crc24(body, end)
            body[end], body[end + 1], body[end + 2] = value & 0xFF, (value >> 8) & 0xFF, (value >> 16) & 0xFF
            end += 3
        size = end + 2
        for index in range(end):
            size += _RESERVED[body[index]]
        # USB transfers that are a whole number of 64-byte packets have been seen to stall.
        length = 1 if size % 64 else 2
        wire[0] = wire[1] = FLAG
        for index in range(end):
            byte = body[index]
            if _RESERVED[byte]:
                wire[length] = _ESCAPE
                length += 1
                byte ^= _FLIP
            wire[length] = byte
            length += 1
        wire[length] = FLAG
        return self._views[length + 1]


class Decoder:
    """Takes bytes one at a time. When `feed` returns True, `kind`, `sequence`, `count` and `fields` hold a frame."""

    def __init__(self) -> None:
        self.kind = self.sequence = self.count = 0
        self.fields = array("i", [0] * MAX_FIELDS)
        self.damaged = 0
        self._body = bytearray(_MAX_BODY)
        self._length = 0
        self._flip = 0

    def feed(self, byte: int) -> bool:
        if byte == FLAG:
            return self._finish()
        if byte == _ESCAPE and not self._flip:
            self._flip = _FLIP
        elif self._length < _MAX_BODY and _RESERVED[byte ^ self._flip] == (self._flip != 0):
            self._body[self._length] = byte ^ self._flip
            self._length += 1
            self._flip = 0
        else:
            self._length = _MAX_BODY + 1  # spoilt until the next FLAG
        return False

    def _finish(self) -> bool:
        body, length, dangling = self._body, self._length, self._flip
        self._length = self._flip = 0
        if length == 0:
            return False
        whole = 6 <= length <= _MAX_BODY and length % 3 == 0 and not dangling
        if not whole or crc24(body, length - 3) != self._field(length - 3):
            self.damaged = (self.damaged + 1) & FIELD_MAX
            return False
        self.kind, self.sequence, self.count = body[0], body[1] | body[2] << 8, length // 3 - 2
        for index in range(self.count):
            self.fields[index] = wrap(self._field(3 + 3 * index))
        return True

    def _field(self, at: int) -> int:
        return self._body[at] | self._body[at + 1] << 8 | self._body[at + 2] << 16
