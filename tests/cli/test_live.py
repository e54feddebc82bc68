import functools
import math
import signal
import sys
from pathlib import Path

import pytest
from support.commands import free_port, loopsat, processes_marked, read_until, until

from groundsw.archive import load

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="it finds processes through /proc")


@needs_proc
def test_the_demo_reaches_its_target_with_a_failed_wheel(start, tmp_path):
    demo = start("demo")
    output = demo.stdout.read()
    assert demo.wait() == 0, output
    assert "completed  slew" in output
    assert "Try next" in output
    (archive,) = tmp_path.glob("*.db")
    assert archive.with_suffix(".png").stat().st_size > 10_000
    recording = load(archive)
    (fault,) = (event for event in recording.events if event.name == "fault-began")
    error = recording["truth.pointing_error"]
    assert error.max() > math.radians(80)
    assert error[fault.cycle] > math.radians(10)
    assert error[-1] < math.radians(1)
    assert not recording["actuator.wheel_driven.1"][fault.cycle :].any()
    assert not processes_marked(start.mark)


@needs_proc
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_demo_that_is_cut_short_leaves_a_recording_and_no_process(start, tmp_path, number):
    demo = start("demo")
    read_until(demo, "to go")
    assert len(processes_marked(start.mark)) == 4  # itself, the station, the flight and the board
    demo.send_signal(number)
    assert "Traceback" not in demo.stdout.read()
    until(lambda: not processes_marked(start.mark))
    assert load(next(tmp_path.glob("*.db"))).events[-1].name == "ended"


def test_up_takes_commands_from_send_until_it_is_stopped(start, tmp_path):
    port = free_port()
    up = start("up", "wheels/testbed", "--headless", "--port", port, "--archive", "flight.db")
    read_until(up, "Up on port")

    def send(*words, status=0):
        done = loopsat("send", "--port", port, "--timeout", 60, *words, status=status)
        return done.stdout + done.stderr

    send("slew", -10, 0, 20)
    assert "0.0015" in send("get control.gain_n_m")
    assert "slew ROLL_DEG" in send("help")
    assert "Did you mean noop" in send("nop", status=2)
    assert "--yes" in send("arm", status=1)
    assert "pause first" in send("step", status=1)
    assert f"port {port} is in use" in loopsat("up", "wheels/testbed", "--port", port, status=2, cwd=tmp_path).stderr
    up.send_signal(signal.SIGTERM)
    assert "completed  slew -10 0 20" in up.stdout.read()
    assert up.wait() == 0
    assert [path.name for path in tmp_path.iterdir()] == ["flight.db"]
    slew = [record for record in load(tmp_path / "flight.db").commands if record.words[0] == "slew"]
    assert [record.status for record in slew] == ["sent", "accepted", "completed"]


def test_send_commands_one_craft_by_number_or_all_in_one_cycle(loopsat_up):
    session = loopsat_up(Path(__file__).parents[1] / "scenarios" / "orbit-pair.toml", paused=True)
    send = functools.partial(loopsat, "send", "--port", session.port, "--timeout", 60)
    assert "say which" in send("noop", status=2).stderr
    send("--craft", 2, "noop")
    assert send("--craft", "ALL", "at 2 safe").stdout.count("Queued as") == 2
    assert "failed on craft1" in send("--craft", "all", "abort nothing", status=1).stderr
    send("--craft", 2, "at 1000 noop")
    partly = send("--craft", "all", "abort 2", status=1).stderr
    assert "failed on craft1" in partly and partly.partition("It completed on ")[2].endswith("/craft2.\n")
    send("--craft", "all", "step 3")
    session.client.send("speed 1000", craft="1")
    session.client.send("resume", craft="1")
    for craft in "12":
        session.client.wait_for("executive.mode", "safe", craft=craft)
    done = [each for each in session.recording().commands if each.status == "completed"]
    assert [each.craft for each in done if each.words == ("noop",)] == ["craft2"]
    assert [each.craft for each in done if each.words == ("step", "3")] == ["craft1"]
    first, second = (each for each in done if each.words == ("safe",))
    assert first.cycle == second.cycle and first.craft != second.craft


def test_send_without_a_station_exits_3():
    assert "no station answers" in loopsat("send", "--port", free_port(), "--timeout", 0.2, "noop", status=3).stderr


def test_up_exits_3_when_the_flight_diverges(tmp_path):
    spin = "plant.rate_rad_s=[1e6, 2e6, 3e6]"
    done = loopsat("up", "attitude/slew", "--headless", "--port", 0, "--set", spin, status=3, cwd=tmp_path)
    assert "is not finite" in done.stderr
    assert load(next(tmp_path.glob("*.db"))).abort
