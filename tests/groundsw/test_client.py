import math
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.client import step
from support.commands import until
from support.simulation import EXAMPLES

from flightsw.errors import InputError
from groundsw.client import CommandFailed, TimedOut


@pytest.fixture
def paused(loopsat_up):
    return loopsat_up("wheels/testbed", paused=True)


def test_stepping_runs_exactly_so_many_cycles_and_history_has_each(paused):
    client = paused.client
    client.send("speed 50")
    step(client, 120)
    history, recording = client.history("truth.rate", from_s=1), paused.recording()
    assert recording.steps == 120
    assert np.array_equal(history.time_s, recording.time_s[50:])
    assert np.array_equal(history.values, recording["truth.rate"][50:])
    assert client.value("truth.rate.y") == recording["truth.rate.y"][-1]


def test_a_wait_does_not_take_values_from_before_the_command(loopsat_up):
    client = loopsat_up("wheels/testbed", {"plant.attitude": [1, 0, 0, 0]}, speed=10).client
    client.send("slew 0 0 30")
    client.wait_for("truth.pointing_error", lambda error: error < math.radians(1), hold_s=1)
    assert client.value("truth.attitude.z") == pytest.approx(math.sin(math.radians(15)), abs=0.01)


def test_each_kind_of_failure_has_its_own_error(paused):
    client = paused.client
    with pytest.raises(InputError, match="YAW_DEG must be at most 360"):
        client.send("slew 0 0 400")
    with pytest.raises(CommandFailed, match="hazardous"):
        client.send("arm")
    with pytest.raises(CommandFailed, match="longer than"):
        client.send(["target", "1" * 20_000])
    with pytest.raises(InputError, match=r"Did you mean truth\.rate"):
        client.value("truth.rat")
    with pytest.raises(InputError, match="no craft is named"):
        client.craft("other", timeout_s=0.1)
    with pytest.raises(TimedOut, match="it is active"):
        client.wait_for("executive.mode", "safe", timeout_s=0.3)


def test_each_group_has_its_own_rate_and_the_archive_keeps_every_cycle(loopsat_up):
    session = loopsat_up("wheels/testbed")
    client = session.client
    for command in ("rate all 0", "rate truth 40", "rate sensor 2"):
        client.send(command)
    groups = []
    with client.subscribe() as subscription:
        for news in subscription:
            groups.append(next(iter(news.item)).partition(".")[0])
            if groups.count("sensor") == 5:
                break
    assert set(groups) == {"truth", "sensor"}
    assert groups.count("truth") > 3 * groups.count("sensor")
    until(lambda: client.craft().is_stale("command"))
    recording = session.recording()
    assert len(recording["command.wheel_voltage"]) == recording.steps + 1


def test_a_burst_of_commands_all_run_in_order(paused):
    client, craft = paused.client, paused.client.craft()
    for number in range(600):
        client.submit(f"set control.gain_n_m {number + 1}e-6", craft)
    assert client.send("get control.gain_n_m") == "control.gain_n_m = 0.0006"
    done = [record.words[2] for record in paused.recording().commands[:-1] if record.status == "completed"]
    assert done == [f"{number + 1}e-6" for number in range(600)]


def test_a_client_that_stalls_holds_up_nobody_and_then_catches_up(loopsat_up):
    session = loopsat_up("wheels/testbed")
    script = (
        "from groundsw.client import Client\n"
        f"with Client({session.port}) as client:\n"
        "    print(client.value('executive.mode', timeout_s=60), flush=True)\n"
        "    print(client.wait_for_event('mode', timeout_s=120).text)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as stalled:
        assert stalled.stdout.readline() == "active\n"
        stalled.send_signal(signal.SIGSTOP)
        try:
            for _ in range(1000):  # enough to fill every queue on the way to it
                with pytest.raises(InputError):
                    session.client.send(["noop", "x" * 15_000])
            session.client.send("safe")
        finally:
            stalled.send_signal(signal.SIGCONT)
        assert stalled.stdout.read() == "Mode active -> safe\n"


def test_the_example_script_runs(loopsat_up):
    port = loopsat_up("wheels/testbed", speed=20).port
    output = subprocess.check_output([sys.executable, EXAMPLES / "operate.py", str(port)], text=True)
    assert "On target after" in output
