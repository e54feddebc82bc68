"""The rules that an operator relies on, with real processes, a bad link and a bad disk."""

import contextlib
import os
import random
import signal
import sqlite3
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.client import PatientClient
from support.commands import free_port, loopsat, processes_marked, read_until, until
from support.relay import Relay
from support.slow_link import SlowLink

from flightsw.link.messages import SILENT_S
from groundsw.archive import load
from groundsw.client import TimedOut

SCENARIO, GAIN = "wheels/testbed", "control.gain_n_m"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs prlimit or /proc")


class Ground:
    def __init__(self, start, client, port, archive):
        self.start, self.client, self.port, self.archive = start, client, port, archive
        self.start_station()

    def start_station(self):
        self.station = self.start("station", "--port", self.port, "--archive", self.archive)
        read_until(self.station, "Listening")

    def restart_station(self):
        self.station.kill()
        self.station.wait()
        self.start_station()

    def fly(self, *more, port=None):
        return self.start("fly", SCENARIO, "--port", port or self.port, *more)

    def heard(self):
        return sorted(view.label for view in self.client.crafts() if view.flight.link.uplink)

    def states(self, verb):
        return [record.state for record in load(self.archive).commands if record.words[0] == verb]

    def assert_whole(self):
        recording = load(self.archive)
        assert np.array_equal(recording.cycles, np.arange(len(recording.cycles)))
        return recording


@pytest.fixture
def ground(start, tmp_path):
    with PatientClient(port := free_port()) as client:
        yield Ground(start, client, port, tmp_path / "a.db")


@pytest.fixture
def flying(ground):
    ground.flight = ground.fly()
    ground.client.send("noop")
    return ground


@pytest.mark.parametrize("seed", [1, 2])
def test_a_name_means_one_vehicle_through_kills_and_restarts(ground, seed):
    chance, gains, flights = random.Random(seed), {SCENARIO: 0.001, f"{SCENARIO}-2": 0.002}, {}
    for name, gain in gains.items():
        flights[name] = ground.fly("--set", f"{GAIN}={gain}")
        until(lambda name=name: name in ground.heard())
    for _ in range(3):
        doomed = chance.sample(sorted(gains), chance.randint(1, 2))
        old = {view.flight.link.key for view in ground.client.crafts() if view.label in doomed}
        for name in doomed:
            flights[name].kill()
        if chance.random() < 0.6:
            ground.restart_station()
        for name in doomed:
            flights[name] = ground.fly("--set", f"{GAIN}={gains[name]}")
            time.sleep(chance.random())
        until(
            lambda old=old: (
                len(ground.heard()) == 2 and old.isdisjoint(each.flight.link.key for each in ground.client.crafts())
            )
        )
        assert {name: float(ground.client.send(f"get {GAIN}", craft=name).split()[-1]) for name in gains} == gains


@pytest.mark.parametrize("seed", [1, 2])
def test_nothing_is_lost_and_every_command_ends_through_a_mix_of_failures(ground, seed):
    chance = random.Random(seed)
    with SlowLink(ground.port) as link:
        flight = ground.fly(port=link.port)
        ground.client.send("noop")
        for _ in range(8):
            link.is_cut = False
            link.down_bytes_s, link.delay_s = chance.choice([15e3, 70e3, 1e7]), chance.choice([0, 0.1, 0.3])
            for _ in range(3):
                ground.client.submit("fault sensor.rate bias value=0", ground.client.craft(), confirm=True, timeout_s=2)
            time.sleep(chance.random())
            chance.choice([link.cut, ground.restart_station, lambda: None])()
            time.sleep(chance.random())
        link.is_cut, link.down_bytes_s, link.delay_s = False, 1e7, 0
        faults = ground.client.send("faults").count("sensor.rate")
        until(lambda: all(each.is_final for each in {each.id: each for each in load(ground.archive).commands}.values()))
        ground.client.send("stop", confirm=True)
        assert flight.wait() == 0
    assert ground.assert_whole().events[-1].name == "ended"
    assert ground.states("fault").count("completed") == faults


def test_a_silent_bench_does_not_hand_its_commands_to_the_other_and_is_still_safed(flying):
    flying.fly("--name", "other")
    until(lambda: len(flying.heard()) == 2)
    flying.flight.send_signal(signal.SIGSTOP)
    until(lambda: flying.heard() == ["other"])
    assert "several craft" in loopsat("send", "--port", flying.port, "--timeout", 60, "noop", status=2).stderr
    sender = flying.start("send", "--port", flying.port, "--timeout", 60, "--craft", "all", "safe")
    flying.client.wait_for("executive.mode", "safe", craft="other")
    flying.flight.send_signal(signal.SIGCONT)
    assert sender.wait() == 0 and flying.client.wait_for("executive.mode", "safe", craft=SCENARIO)


def test_safe_goes_ahead_of_a_queue_and_ends_it(flying):
    flying.flight.send_signal(signal.SIGSTOP)
    until(lambda: not flying.heard())
    for _ in range(500):
        flying.client.submit("slew 0 0 10", flying.client.craft())
    until(lambda: flying.states("slew").count("sent") == 500)
    with PatientClient(flying.port) as other:
        other.submit("safe", other.craft())
        until(lambda: flying.states("slew").count("withdrawn") == 500)
        flying.flight.send_signal(signal.SIGCONT)
        other.wait_for("executive.mode", "safe")
    assert set(flying.states("slew")) == {"sent", "withdrawn"}


def test_safe_ends_another_operators_file_but_not_its_own(flying, tmp_path):
    again = "mode standby\narm\nmode active\n"
    (tmp_path / "long.txt").write_text(f"set {GAIN} 0.0015\n" * 5000 + again)
    sender = flying.start("send", "--port", flying.port, "--yes", "--timeout", 60, "--file", "long.txt")
    read_until(sender, "completed")
    flying.client.send("safe")
    assert "withdrawn" in sender.communicate()[0] and sender.returncode == 1 and not flying.states("arm")
    (tmp_path / "own.txt").write_text(f"safe\n{again}")
    loopsat("send", "--port", flying.port, "--yes", "--timeout", 60, "--file", tmp_path / "own.txt")
    flying.client.wait_for("executive.mode", "active")


def test_safe_needs_no_downlink_and_its_fate_is_then_unknown(ground):
    with Relay(ground.port) as relay:
        ground.fly(port=relay.port)
        ground.client.send("noop")
        relay.down = False
        until(lambda: not ground.heard())
        with pytest.raises(TimedOut, match="unknown"):
            ground.client.send("safe", timeout_s=2)
        relay.down = True
        ground.client.wait_for("executive.mode", "safe")


def test_ctrl_c_withdraws_a_command_that_has_not_left(flying):
    flying.flight.send_signal(signal.SIGSTOP)
    until(lambda: not flying.heard())
    sender = flying.start("send", "--port", flying.port, "--timeout", 120, "slew", 0, 0, 170)
    until(lambda: flying.states("slew"))
    sender.send_signal(signal.SIGINT)
    assert "slew 0 0 170" in sender.communicate()[0]
    until(lambda: "withdrawn" in flying.states("slew"))
    flying.flight.send_signal(signal.SIGCONT)
    flying.client.send("noop")
    assert flying.states("slew") == ["sent", "withdrawn"]


def test_a_slow_link_shows_the_present_says_so_and_catches_up_when_it_can(ground):
    with SlowLink(ground.port, 15e3) as link:
        ground.fly(port=link.port)
        view = ground.client.craft()
        until(lambda: view.flight.health.behind_s > 4 and not view.is_stale("truth"))
        assert "behind" in view.flight.delay and view.flight.time_s > load(ground.archive).time_s[-1] + 2
        ground.client.send("safe")
        assert ground.client.value("executive.mode") == "safe"
        link.down_bytes_s = 100e3
        until(lambda: not view.flight.delay)
    ground.assert_whole()


def test_values_that_a_link_has_delayed_are_stale(ground):
    with SlowLink(ground.port) as link:
        ground.fly(port=link.port)
        ground.client.send("noop")
        view, link.delay_s = ground.client.craft(), 3.0
        until(lambda: view.is_stale("truth"))
        cycle = view.cycles["truth"]
        until(lambda: view.cycles["truth"] > cycle)
        assert view.age_s("truth") > 2.9


def test_a_simulated_flight_waits_for_its_station(ground):
    flight = ground.fly("--speed", 10000, "--duration", 900, "--buffer", 0.5, "--paused")
    ground.client.send("resume")
    ground.station.send_signal(signal.SIGSTOP)
    time.sleep(2 * SILENT_S)
    ground.station.send_signal(signal.SIGCONT)
    assert flight.wait() == 0 and ground.assert_whole().steps == 45_000


def test_an_alarm_is_the_flights_own_and_stays_until_it_is_acknowledged(flying):
    def alarms():
        return [(each.limit, each.breached, each.acknowledged) for each in flying.client.craft().alarms]

    flying.client.send("set limits.wheel-speed.min 200")
    until(lambda: alarms() == [("wheel-speed", True, False)])
    flying.client.send("set limits.wheel-speed.min -250")
    until(lambda: alarms() == [("wheel-speed", False, False)])
    flying.restart_station()
    with PatientClient(flying.port) as late:
        until(lambda: late.craft().alarms)
        late.send("acknowledge")
    until(lambda: not alarms())
    assert "bit-identical" in loopsat("replay", flying.archive).stdout


def test_a_locked_archive_is_an_alarm_and_holds_up_nothing(flying):
    with contextlib.closing(sqlite3.connect(flying.archive, timeout=60)) as other:
        other.execute("UPDATE runs SET name = name")
        flying.client.send("safe")
        until(lambda: "locked" in flying.client.station.alarm)
        flying.client.send("mode standby")
    until(lambda: "completed" in flying.states("mode"))
    flying.assert_whole()


def test_a_deleted_archive_is_an_alarm_and_is_written_again(flying):
    for path in flying.archive.parent.glob("a.db*"):
        path.unlink()
    until(lambda: flying.client.station and "deleted" in flying.client.station.alarm)
    flying.client.send("noop")
    assert flying.assert_whole().commands and flying.states("noop").count("completed") == 2


@on_linux
def test_the_flight_keeps_what_a_full_disk_did_not_take(flying):
    import resource

    resource.prlimit(flying.station.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    until(lambda: flying.client.station and flying.client.station.alarm)
    flying.client.send("slew 0 0 77")
    shown_s = flying.client.craft().flight.time_s
    flying.restart_station()
    until(lambda: load(flying.archive).time_s[-1] > shown_s and "completed" in flying.states("slew"))
    flying.assert_whole()


@on_linux
def test_up_starts_its_station_again(start, tmp_path):
    up = start("up", SCENARIO, "--headless", "--port", port := free_port(), "--archive", "a.db")
    read_until(up, "Up on port")
    marked = processes_marked(start.mark)
    (station,) = (pid for pid in marked if b"\0station\0" in Path(f"/proc/{pid}/cmdline").read_bytes())
    os.kill(station, signal.SIGKILL)
    loopsat("send", "--port", port, "--timeout", 60, "safe")
    up.terminate()
    assert up.wait() == 0
    recording = load(tmp_path / "a.db")
    assert len(recording.cycles) == recording.steps + 1 and recording.events[-1].name == "ended"
