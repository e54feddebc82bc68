"""A real station and flight, with the link between them failing."""

import signal
import sqlite3
import sys

import numpy as np
import pytest
from support.client import PatientClient
from support.commands import PATIENCE_S, free_port, loopsat, read_until, until
from support.relay import Relay

import hil
from groundsw.archive import load
from groundsw.client import CommandFailed, TimedOut

SCENARIO = "wheels/testbed"
COUNTED = "fault sensor.rate bias value=0"  # each run of it leaves one more fault in the list


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def client(port):
    with PatientClient(port, user="ada") as client:
        yield client


@pytest.fixture
def station(start, port):
    def station():
        process = start("station", "--port", port, "--archive", "flight.db")
        read_until(process, "Listening")
        return process

    return station


@pytest.fixture
def relay(start, station, client, port):
    station()
    with Relay(port) as relay:
        start("fly", SCENARIO, "--port", relay.port)
        send(client, "noop")
        yield relay


def send(client, command, **options):
    return client.send(command, confirm=True, **options)


def link(client):
    return client.craft().flight.link


def steps(archive, verb):
    return [record.status for record in load(archive).commands if record.words[0] == verb]


def test_the_parts_start_in_any_order_and_nothing_is_lost(start, station, client, port, tmp_path):
    flight = start("fly", SCENARIO, "--port", port, "--speed", 20)
    read_until(flight, "Flying")
    station()
    send(client, "at 9999 noop")
    until(lambda: client.craft().flight.time_s > 20)
    send(client, "stop")
    assert flight.wait() == 0
    live = load(tmp_path / "flight.db")
    batch = hil.run(SCENARIO, {"run.duration_s": live.time_s[-1]})
    for name in batch:
        assert live[name].tobytes() == batch[name].tobytes(), name


def test_a_killed_station_keeps_what_it_reported_and_its_successor_appends(start, station, client, port, tmp_path):
    first = station()
    start("fly", SCENARIO, "--port", port)
    for _ in range(20):
        send(client, "noop")
    shown_s = until(lambda: client.craft().flight.time_s > 0.5 and client.craft().flight.time_s)
    first.kill()
    first.wait()
    with sqlite3.connect(tmp_path / "flight.db") as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    db.close()
    assert steps(tmp_path / "flight.db", "noop") == ["sent", "accepted", "completed"] * 20
    assert load(tmp_path / "flight.db").time_s[-1] >= shown_s
    until(lambda: client.station is None and client.craft().is_stale("truth"))
    station()
    send(client, "noop")
    until(lambda: client.craft().flight.time_s > shown_s + 1)
    recording = load(tmp_path / "flight.db")
    assert recording.time_s[-1] > shown_s + 1
    assert np.array_equal(recording.cycles, np.arange(len(recording.cycles)))
    assert {record.source for record in recording.commands} == {"ground: ada"}


def test_an_outage_beyond_the_buffer_is_a_counted_gap_that_spares_commands(start, station, client, port, tmp_path):
    steps_setting = 'sequences.early.steps=["at 1 slew 0 0 5", "at 60 noop"]'
    flight = start(
        *("fly", SCENARIO, "--port", port, "--speed", 200, "--buffer", 0.1),
        *("--set", steps_setting, "--set", 'executive.start=["early"]'),
    )
    read_until(flight, "Flying")
    station()
    assert "cycles are missing" in client.wait_for_event("telemetry-gap").text
    send(client, "pause")
    recording = load(tmp_path / "flight.db")
    missing = recording.steps + 1 - len(recording.cycles)
    assert recording.time_s[0] > 1
    until(lambda: link(client).lost == missing)
    assert steps(tmp_path / "flight.db", "slew") == ["accepted", "completed"]


def test_a_dead_uplink_shows_while_the_downlink_lives_and_a_late_command_does_not_run(relay, client, tmp_path):
    relay.up = False
    with pytest.raises((TimedOut, CommandFailed)):
        send(client, COUNTED, timeout_s=0.3)
    until(lambda: link(client).downlink and not link(client).uplink)
    with pytest.raises(CommandFailed, match="expired before it could be sent"):
        send(client, COUNTED, timeout_s=0.3)
    relay.up = True
    assert send(client, "faults") == "There are no faults."
    until(lambda: steps(tmp_path / "flight.db", "fault").count("failed") == 2)
    failures = [record.detail for record in load(tmp_path / "flight.db").commands if record.status == "failed"]
    assert all("expired" in detail for detail in failures)


def test_a_command_whose_answer_is_lost_runs_once(relay, client, tmp_path):
    relay.down = False
    client.submit(COUNTED, client.craft(), confirm=True)
    until(lambda: not link(client).downlink)  # meanwhile client and station have both repeated it
    relay.cut()
    relay.down = True
    assert len(send(client, "faults").splitlines()) == 1
    assert steps(tmp_path / "flight.db", "fault") == ["sent", "accepted", "completed"]
    recording = load(tmp_path / "flight.db")
    assert len(recording.cycles) == recording.steps + 1


def test_a_command_held_up_in_a_stopped_station_does_not_run(start, station, client, port):
    process = station()
    start("fly", SCENARIO, "--port", port)
    send(client, "noop")
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(TimedOut, match="no answer"):
        send(client, COUNTED, timeout_s=0.2)
    process.send_signal(signal.SIGCONT)
    assert send(client, "faults") == "There are no faults."


def test_one_station_serves_several_flights_and_clients(start, station, client, port):
    station()
    start("fly", SCENARIO, "--port", port, "--name", "bench")
    start("fly", "orbit/orbit-pair", "--port", port, "--name", "pair", "--speed", 100)
    until(lambda: len(client.crafts()) == 3)
    assert sorted(craft.label for craft in client.crafts()) == ["bench", "pair/craft1", "pair/craft2"]
    assert "several craft" in loopsat("send", "--port", port, "--timeout", PATIENCE_S, "noop", status=2).stderr
    send(client, "safe", craft="craft2")
    with PatientClient(port) as late:
        assert late.wait_for_event("mode", craft="pair/craft2").text == "Mode active -> safe"
        modes = [late.value("executive.mode", craft=craft) for craft in ("bench", "craft1", "craft2")]
        assert modes == ["active", "active", "safe"]
        assert late.value("truth.craft2.position").shape == (3,)


def test_a_restarted_flight_takes_over_its_name(start, station, client, port, tmp_path):
    station()
    first = start("fly", SCENARIO, "--port", port)
    send(client, "safe")
    key = link(client).key
    first.terminate()
    first.wait()
    with pytest.raises(CommandFailed, match="the flight has ended"):
        send(client, "noop")
    start("fly", SCENARIO, "--port", port)
    until(lambda: link(client).key != key)
    assert [craft.label for craft in client.crafts()] == [SCENARIO]
    assert client.value("executive.mode") == "active"
    assert load(tmp_path / "flight.db", "1").commands[0].words == ("safe",)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's file size with prlimit")
def test_a_full_disk_is_an_alarm_and_nothing_is_lost_once_there_is_room(start, station, client, port, tmp_path):
    import resource

    process = station()
    start("fly", SCENARIO, "--port", port)
    send(client, "noop")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    until(lambda: client.station and "cannot be written" in client.station.alarm)
    send(client, "safe")
    assert client.value("executive.mode") == "safe"
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    until(lambda: client.station and not client.station.alarm)
    send(client, "noop")
    recording = load(tmp_path / "flight.db")
    assert len(recording.cycles) == recording.steps + 1
    assert steps(tmp_path / "flight.db", "safe") == ["sent", "accepted", "completed"]


def test_plot_and_export_work_while_the_station_writes(relay, client, tmp_path):
    until(lambda: client.craft().flight.time_s > 0.1)
    loopsat("plot", "flight.db", cwd=tmp_path)
    loopsat("export", "flight.db", "--out", "so-far.csv", cwd=tmp_path)
    assert len((tmp_path / "so-far.csv").read_text().splitlines()) > 2
    assert "in use" in loopsat("run", SCENARIO, "--out", "flight.db", "--force", cwd=tmp_path, status=2).stderr


def test_a_station_leaves_a_foreign_file_alone(tmp_path):
    with sqlite3.connect(tmp_path / "other.db") as db:
        db.execute("CREATE TABLE mine (x)")
    db.close()
    (tmp_path / "notes.db").write_text("notes")
    for path in tmp_path.glob("*.db"):
        before = path.read_bytes()
        assert "not a loopsat recording" in loopsat("station", "--port", 0, "--archive", path, status=2).stderr
        assert path.read_bytes() == before
