"""Real processes in real time: a host, and a board on a port, each of which is made to fail.

A busy machine can hold any of them up for longer than the failsafe allows. So these tests show that outputs go safe and
that causes are named, and try again after a fault that they did not cause. The 250 ms is judged in lock-step.
"""

import contextlib
import signal
import time

import pytest
from support.bad_cable import BadCable
from support.bench import start_board
from support.commands import until
from support.firmware import LOSSY, MOVING, virtual_board

from flightsw.board.link import Link
from flightsw.errors import LoopsatError
from groundsw.archive import load

pytestmark = pytest.mark.parametrize("testbed", MOVING)

IDLE = {"executive.mode": "standby"}


class Operator:
    def __init__(self, session, bench):
        self.session, self.client, self.bench = session, session.client, bench

    def news(self, since=0):
        return [event for event in list(self.client.craft().flight.events) if event.name.startswith("board-")][since:]

    def get_moving(self):
        def attempt():
            with contextlib.suppress(LoopsatError):
                if self.client.value("executive.mode") != "active":
                    for command in ("mode standby", "arm", "mode active"):
                        self.client.send(command, confirm=True)
                return self.bench.driven_pins()

        until(attempt)

    def provoke(self, action, cause):
        """Returns once a fault that names this cause has ended with the board back."""
        for _ in range(5):
            self.get_moving()
            since = len(self.news())
            action()
            until(lambda: "board-back" in [event.name for event in self.news(since)])  # noqa: B023
            if any(cause in event.text for event in self.news(since)):
                return self.check_that_nothing_moves()
        raise AssertionError(f"{cause!r} is not among {[event.text for event in self.news()]}")

    def check_that_nothing_moves(self):
        self.client.wait_for("executive.mode", "safe")
        until(lambda: not self.bench.driven_pins())
        before = self.bench.changes()
        self.client.wait_for("executive.armed", "disarmed", hold_s=0.2)
        assert self.bench.changes() == before


def test_a_flight_names_each_fault_goes_safe_reconnects_and_keeps_its_recording(start, tmp_path, loopsat_up, testbed):
    bench = start_board(start, tmp_path, testbed=testbed)
    operator = Operator(loopsat_up(f"{testbed}/testbed", IDLE | bench.settings, board=bench.port), bench)
    flight = operator.session._flight.process
    assert not bench.changes()

    def hang_the_host():
        flight.send_signal(signal.SIGSTOP)
        try:
            until(lambda: not bench.driven_pins())
        finally:
            flight.send_signal(signal.SIGCONT)

    operator.provoke(hang_the_host, "the board went safe")
    operator.provoke(lambda: bench.process.send_signal(signal.SIGUSR1), "reboot")
    operator.provoke(lambda: bench.process.send_signal(signal.SIGUSR2), "reboot")  # by the watchdog

    def unplug_and_replace():
        since = len(operator.news())
        operator.bench.process.terminate()
        operator.bench.process.wait()
        until(lambda: operator.news(since))
        operator.client.wait_for("executive.mode", "safe")
        operator.client.send("mode standby")
        with pytest.raises(LoopsatError, match="cannot arm"):
            operator.client.send("arm", confirm=True)
        with virtual_board(testbed) as other, Link(other.port):
            (tmp_path / "pico").symlink_to(other.port)
            until(lambda: "the port is in use" in operator.news()[-1].text)
            (tmp_path / "pico").unlink()
        operator.bench = start_board(start, tmp_path, testbed=testbed, settings=bench.settings)

    operator.provoke(unplug_and_replace, "Is the board unplugged?")
    operator.get_moving()
    flight.kill()
    until(lambda: not operator.bench.driven_pins())
    operator.session.close()
    recording = load(operator.session.archive)
    assert list(recording.cycles) == list(range(len(recording.cycles)))
    assert [event.name for event in recording.events].count("board-back") >= 4


def test_a_flight_carries_on_over_a_bad_cable_and_the_board_stops_when_it_is_cut(start, tmp_path, loopsat_up, testbed):
    bench = start_board(start, tmp_path, testbed=testbed)
    with BadCable(bench.port, share=0.1) as cable:
        settings = IDLE | bench.settings | LOSSY.get(testbed, {})
        operator = Operator(loopsat_up(f"{testbed}/testbed", settings, board=cable.url), bench)

        def coping():
            operator.get_moving()
            (health,) = operator.client.craft().flight.health.boards.values()
            return health.missed > 2 and health.refused > 2 and not health.fault and bench.driven_pins()

        until(coping)
        cable.ailments, cable.share = ["drop"], 1
        operator.check_that_nothing_moves()
        until(lambda: operator.news()[-1].name == "board-fault")


def test_a_batch_run_that_loses_its_board_aborts_and_keeps_its_recording(start, tmp_path, testbed):
    bench = start_board(start, tmp_path, testbed=testbed)
    host = start("run", f"{testbed}/testbed", "--board", bench.port, "--out", "kept.db")
    until(lambda: any(time_s < time.monotonic() - 1 for time_s, _, _ in bench.changes()) or host.poll() is not None)
    bench.process.terminate()
    output = host.communicate(timeout=60)[0]
    recording = load(tmp_path / "kept.db")
    assert host.returncode == 3 and bench.port in recording.abort and "Traceback" not in output
    flight_s, whole_s = recording["loop.flight_time"][1:], recording["loop.compute_time"][1:]
    assert recording["loop.lateness"].max() > 0 and (flight_s > 0).all() and (flight_s < whole_s).all()
    assert len(recording["loop.overruns"]) == len(recording.cycles)
