"""The firmware under MicroPython's rp2 port on the emulated RP2040. Its time is counted, so none of this is timed."""

import itertools
import random
import statistics

import pytest
from support.chip import OnChip, needs_chip
from support.firmware import MOVING, encode

from firmware import protocol
from flightsw.board.line import LinkLost
from hil.virtual.pico import wires

pytestmark = needs_chip

TACHOMETERS = ((10, 11), (12, 13), (14, 15), (16, 17))
CTRL_C = b"\x03"


def unplug_tachometers(rig):
    rig.sense = lambda: []


@pytest.fixture(scope="module")
def airbed():
    with OnChip("airbed") as board:
        yield board


def test_100_000_edges_a_second_lose_no_count_and_delay_no_sample():
    with OnChip("wheels", prepare=unplug_tachometers) as board:

        def samples(seconds):
            for _ in range(round(seconds / 0.01)):
                board.wait(0.01)
                board.sample()
                yield board.took_s

        quiet_s = max(samples(0.2))
        for rates in ((25_000,) * 4, (100_000,)):
            before = board.sample()[1:9:2]
            order = [(a, b) if wheel % 2 == 0 else (b, a) for wheel, (a, b) in enumerate(TACHOMETERS)]
            ends_s = [board.toggle(pins, rate, 0.4) for pins, rate in zip(order, rates, strict=False)]
            busy_s = max(samples(0.41))
            asked_s, fields = board.chip.time_s, board.sample()
            counted = [protocol.wrap(now - then) for now, then in zip(fields[1:9:2], before, strict=True)]
            assert counted == ([10_000, -10_000] * 2 if len(rates) > 1 else [40_000, 0, 0, 0])
            assert 0 < ends_s[0] + 1e-6 * fields[2] - asked_s < board.took_s  # the last edge's age ends in this sample
            assert busy_s < quiet_s + 0.0005 and not fields[0] >> 8


def test_edges_are_timed_to_two_microseconds():
    with OnChip("wheels", prepare=unplug_tachometers) as board:
        chance, offsets_us = random.Random(0), []
        for place in range(12):
            board.wait(chance.uniform(0.001, 0.004))
            edge_s = board.toggle(TACHOMETERS[0], 1000, 0.001, place)
            board.wait(chance.uniform(0.001, 0.004))
            _, _, now_us, _, _, _, age_us, *_ = board.ask(protocol.SAMPLE)
            offsets_us.append(now_us - age_us - 1e6 * edge_s)
        assert max(offsets_us) - min(offsets_us) <= 2


def test_a_noisy_line_is_reported_and_locks_out_neither_the_greeting_nor_the_failsafe_nor_ctrl_c():
    with OnChip("wheels", prepare=unplug_tachometers) as board:
        board.toggle(TACHOMETERS[2][:1], 200_000, 0.6)
        board.wait(0.11)
        assert board.ask(protocol.HELLO)[0] == protocol.VERSION
        assert board.sample()[0] >> 8 == 0b0100
        sent_s = board.drive(*MOVING["wheels"])
        board.wait(0.25)
        assert not board.is_driving and 0.195 < board.changes[-1][0] - sent_s < 0.25
        board.drive(*MOVING["wheels"])
        board.chip.to_usb += CTRL_C
        board.wait(0.01)
        assert not board.is_driving


@pytest.mark.parametrize(("supply_v", "limit_rad_s"), [(5, 300), (5, 120), (24, 300)])
def test_the_board_keeps_the_speed_limit_to_2_percent_at_full_voltage(supply_v, limit_rad_s):
    bench = {"board.supply_v": supply_v, "plant.wheels.max_voltage_v": supply_v, "board.max_speed_rad_s": limit_rad_s}
    speeds = []

    def watch(rig):
        sense = rig.sense
        rig.sense = lambda: (speeds.append(abs(rig.signals["truth.wheel_speed"])), sense())[1]

    with OnChip("wheels", bench | {"board.gyro": False}, watch) as board:
        for direction in (1, -1):
            for _ in range(35):
                board.drive(0b1111, *[60_000 * direction, -60_000 * direction] * 2)
                board.wait(0.018)
            assert board.sample()[0] == 0b1111
            assert min(speeds[-1]) > 0.9 * limit_rad_s
    assert max(map(max, speeds)) < 1.02 * limit_rad_s


def test_a_wheel_that_rocks_on_an_edge_is_neither_fast_nor_noisy():
    with OnChip("wheels", prepare=unplug_tachometers) as board:
        for cycle in range(20):
            board.drive(1, 1200 * (-1) ** cycle, 0, 0, 0)
            board.toggle(TACHOMETERS[0][:1], 500, 0.004)
            board.wait(0.018)
            assert board.sample()[0] == 0


def test_valve_pulses_start_within_1_ms_and_are_right_to_50_us(airbed):
    chance = random.Random(0)
    for _ in range(30):
        widths_us = [chance.choice([0, chance.randrange(20, 2000), chance.randrange(2000, 15_000)]) for _ in range(8)]
        airbed.changes.clear()
        sent_s = airbed.drive(0, *widths_us)
        airbed.wait(chance.uniform(0.016, 0.02))
        for pin, width_us in enumerate(widths_us, 2):
            times_s = [time_s for time_s, changed, _ in airbed.changes if changed == pin]
            assert len(times_s) == 2 * bool(width_us)
            if width_us:
                assert times_s[0] - sent_s < 0.001
                assert 1e6 * (times_s[1] - times_s[0]) == pytest.approx(width_us, abs=50)


def test_a_pulse_takes_over_from_the_last_with_no_gap(airbed):
    airbed.changes.clear()
    for _ in range(10):
        airbed.drive(0, 20_000, *[0] * 7)
        airbed.wait(0.01)
    airbed.drive(*[0] * 9)
    assert [duty for _, _, duty in airbed.changes] == [wires.FULL_DUTY, 0]


def test_frames_that_are_cut_short_or_come_byte_by_byte_hold_nothing_up(airbed):
    frame = encode(protocol.DRIVE, 0, [0] * 10)
    for length in range(1, len(frame) - 1, 4):
        airbed.chip.to_usb += frame[:length]
        airbed.wait(0.002)
        airbed.sample()
    for byte in encode(protocol.HELLO, airbed.link._sequence):
        airbed.chip.to_usb.append(byte)
        airbed.wait(0.0001)
    assert airbed.link.receive(0.01)[0] == protocol.VERSION


@pytest.mark.parametrize(("testbed", "is_valid"), [("wheels", lambda f: f[-4] == 1), ("selector", lambda f: f[0] == 0)])
def test_a_held_bus_costs_a_cycle_under_5_ms_and_is_recovered(testbed, is_valid):
    with OnChip(testbed) as board:

        def cycles(count):
            for _ in range(count):
                board.wait(0.003)
                began_s, valid = board.chip.time_s, is_valid(board.sample())
                board.ask(protocol.DRIVE, board.stamp, *MOVING[testbed])
                assert board.chip.time_s - began_s < 0.005
                yield valid

        board.drive(*MOVING[testbed])
        assert all(cycles(5))
        board.chip.tell([(board.chip.time_s, wires.HELD, -1)])
        assert not any(cycles(40))
        board.chip.tell([(board.chip.time_s, wires.HELD, 8)])  # it lets go only if it is clocked out
        assert all(list(cycles(15))[8:])


@pytest.mark.parametrize("testbed", MOVING)
def test_outputs_go_safe_within_10_ms_of_ctrl_c_however_often_and_within_250_ms_of_silence(testbed):
    with OnChip(testbed) as board:
        sent_s = board.drive(*MOVING[testbed])
        board.wait(0.3)
        assert not board.is_driving and 0.195 < board.changes[-1][0] - sent_s < 0.21
        for presses, apart_s in ((1, 0), (2, 0.0003), (60, 0.00005), (40, 0.00023)):
            board.drive(*MOVING[testbed])
            assert board.is_driving
            pressed_s = board.chip.time_s
            for _ in range(presses):
                board.chip.to_usb += CTRL_C
                board.wait(apart_s)
            board.wait(0.3)
            assert not board.is_driving and board.changes[-1][0] - pressed_s < 0.01
            assert not board.chip.resets and board.chip.from_usb.endswith(b">>> ")
            board.chip.to_usb += b"start()\r"
            board.wait(0.3)
            board.chip.from_usb.clear()
            board.link.greet(2)


def test_a_hung_processor_meets_the_watchdog_and_the_board_comes_back():
    with OnChip("wheels") as board:
        sent_s = board.drive(*MOVING["wheels"])
        board.chip.hang()
        with pytest.raises(LinkLost, match="watchdog"):
            board.link.request(protocol.SAMPLE, (), 0.3)
        assert not board.is_driving and board.changes[-1][0] - sent_s < 0.25
        board.wait(0.2)
        assert board.link.greet(5).just_booted


def test_a_radio_on_the_uart_is_answered():
    with OnChip("airbed", {"board.uart_pins": [0, 1]}) as board:
        board.chip.to_uart += encode(protocol.HELLO, 7)
        board.wait(0.01)
        decoder = protocol.Decoder()
        assert decoder.take(board.chip.from_uart, 0, len(board.chip.from_uart))
        assert (decoder.sequence, decoder.fields[1]) == (7, protocol.TESTBEDS.index("airbed"))


@pytest.mark.parametrize(
    ("testbed", "bench"),
    [*itertools.product(MOVING, [{}]), ("wheels", {"board.gyro": False}), ("selector", {"board.emulate": True})],
    ids=str,
)
def test_the_virtual_boards_delays_are_the_chips(testbed, bench):
    with OnChip(testbed, bench) as board:
        board.drive(*MOVING[testbed])
        cycles_s = []
        for cycle in range(1, 26):
            board.board.advance_to(0.02 * cycle)
            board.drive(*MOVING[testbed])
            cycles_s.append(board.board.cycle_s)
        assert board.rig.delays.cycle_s == pytest.approx(statistics.median(cycles_s), rel=0.15)
