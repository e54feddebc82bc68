"""The serial protocol, against its description and polynomial division."""

from hypothesis import given
from hypothesis import strategies as st
from support.firmware import encode

from firmware import protocol

fields = st.lists(st.integers(-(2**23), 2**23 - 1), max_size=protocol.MAX_FIELDS)
frames = st.tuples(st.integers(0, 255), st.integers(0, 0xFFFF), fields)


def decode(data):
    decoder = protocol.Decoder()
    return [(decoder.kind, decoder.sequence, list(decoder.fields[: decoder.count])) for b in data if decoder.feed(b)]


def crc_by_long_division(data):
    """The generator and initial value of RFC 4880."""
    remainder = int.from_bytes(data, "big") << 24 ^ 0xB704CE << 8 * len(data)
    while remainder.bit_length() > 24:
        remainder ^= 0x1864CFB << remainder.bit_length() - 25
    return remainder


def test_the_crc_has_the_check_value_of_crc_24_openpgp():
    assert protocol.crc24(b"123456789", 9) == crc_by_long_division(b"123456789") == 0x21CF02


@given(st.binary(max_size=130))
def test_the_crc_is_the_remainder_of_the_division(data):
    assert protocol.crc24(data + b"beyond the length", len(data)) == crc_by_long_division(data)


@given(frames)
def test_the_wire_format_is_as_documented(frame):
    kind, sequence, values = frame
    body = bytes([kind]) + sequence.to_bytes(2, "little")
    body += b"".join(value.to_bytes(3, "little", signed=True) for value in values)
    first, *escaped = encode(*frame).strip(b"\x7e").split(b"\x7d")
    unescaped = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in escaped)
    assert unescaped == body + crc_by_long_division(body).to_bytes(3, "little")


@given(st.lists(frames, max_size=4))
def test_frames_survive_the_round_trip(sent):
    assert decode(b"".join(encode(*frame) for frame in sent)) == sent


def test_no_frame_holds_a_control_key_or_fills_whole_usb_packets():
    for byte in range(256):
        for count in range(protocol.MAX_FIELDS + 1):
            wire = encode(byte, byte * 0x101, [protocol.wrap(byte * 0x10101)] * count)
            assert set(wire).isdisjoint(b"\x01\x02\x03\x04\x05\r\x11\x13") and len(wire) % 64


@given(frames)
def test_every_flipped_bit_loses_that_frame_and_not_the_next(frame):
    wire, following = encode(*frame).strip(b"\x7e"), (protocol.SAMPLE, 7, [1])
    for place in range(len(wire)):
        damaged = bytearray(wire)
        damaged[place] ^= 1 << (place + frame[1]) % 8
        assert decode(b"\x7e" + damaged + b"\x7e" + encode(*following)) == [following]


@given(st.binary(max_size=400), frames, st.integers(0, 200))
def test_the_decoder_recovers_from_noise_and_from_a_frame_cut_short(noise, frame, cut):
    wire = encode(*frame)
    assert decode(noise + wire[: min(cut, len(wire) - 2)] + wire) == [frame]


def test_an_endless_frame_is_counted_as_damaged_once():
    decoder = protocol.Decoder()
    assert not any(decoder.feed(byte) for byte in b"\x7e" + b"a" * 5000 + b"\x7e\x7e")
    assert decoder.damaged == 1


@given(st.integers(0, 2**24 - 1), st.integers(-(2**23), 2**23 - 1))
def test_the_difference_of_counters_survives_their_wrap(before, step):
    assert protocol.wrap(protocol.wrap(before + step) - protocol.wrap(before)) == step
