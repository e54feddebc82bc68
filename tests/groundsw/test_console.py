"""The console, headless, against real stations and flights. Tests read its screen and press its keys."""

import asyncio
import contextlib
import functools
import re
import signal
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.client import PatientClient
from support.commands import PATIENCE_S, free_port, read_until
from textual import events
from textual.geometry import Region

from groundsw.client import Client
from groundsw.console import Console
from groundsw.console.pane import Pane, plain
from groundsw.console.prompt import Prompt

PAIR = Path(__file__).parents[1] / "scenarios" / "orbit-pair.toml"


def asynchronous(test):
    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(test(**fixtures))

    return run


class Operator:
    def __init__(self, pilot):
        self.app = pilot.app

    def strips(self):
        panes = [pane for pane in self.app.query(Pane) if pane.region.area]
        return [strip for pane in panes for strip in pane.render_lines(Region(0, 0, *pane.size))]

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.strips())

    @property
    def line(self):
        return self.app.query_one(Prompt).value

    def press(self, *keys):
        """All in one burst, as from a slow link."""
        for key in keys:
            self.app.post_message(events.Key(key, key if len(key) == 1 else None))

    def enter(self, line):
        self.press(*line, "enter")

    async def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"{self.screen}\n> {self.line}"
            await asyncio.sleep(0.03)

    async def sees(self, *patterns):
        await self.until(lambda: all(re.search(pattern, self.screen) for pattern in patterns))


@contextlib.asynccontextmanager
async def operating(port, size=(80, 24), **options):
    with Client(port) as client:
        async with Console(client, **options).run_test(size=size) as pilot:
            yield Operator(pilot)


def completed(session):
    return [" ".join(record.words) for record in session.recording().commands if record.status == "completed"]


@asynchronous
async def test_state_links_values_and_a_chart_fit_80_by_24(loopsat_up):
    session = loopsat_up("wheels/testbed", board="virtual")
    async with operating(session.port) as operator:
        await operator.sees(r"ACTIVE +ARMED +law default .* s  1x", "uplink ok  downlink ok  virtual board ok  no gaps")
        await operator.sees("[\u2801-\u28ff]", "SAFE ALL.*quit")
        operator.enter("pause")
        await operator.sees("PAUSED", r"\d completed pause")
        error_deg = session.client.value("truth.pointing_error") * 180 / 3.141592653589793
        await operator.sees(rf"truth.pointing_error +{error_deg:.4g} +deg")
        operator.enter("chart sensor.rate.y")
        await operator.sees("sensor.rate rad/s  ━ y ")
        operator.enter("resume")
        operator.enter("rate truth 0")
        await operator.sees("truth.pointing_error .* stale", r"sensor.wheel_speed .*rad/s +\n")


@asynchronous
async def test_completion_history_help_and_refusals(loopsat_up):
    session = loopsat_up("wheels/testbed")
    async with operating(session.port) as operator:
        await operator.sees("ACTIVE")
        operator.press(*"after 0 la", "tab", "tab", "tab")
        await operator.until(lambda: operator.line == "after 0 law pd")
        await operator.sees("law LAW  Switch law")
        operator.press("enter")
        await operator.sees("ARMED +law pd")
        operator.press(*"get layerx", "backspace", "tab", "enter")
        await operator.sees("completed get control.layer_rad_s: .* = 0.2")
        operator.press("up", "up")
        await operator.until(lambda: operator.line == "after 0 law pd")
        operator.press("escape")
        for line, answer in {
            "nop": "Not sent: .*Did you mean noop",
            "slew 1 2": "Not sent: .*YAW_DEG is missing",
            'get "x': "a quote is not closed",
            "chart nothing": "no signal named 'nothing'",
            "step": "failed +step: the clock is running: pause first",
            "help speed": "FACTOR: from",
        }.items():
            operator.enter(line)
            await operator.sees(answer)


@asynchronous
async def test_a_hazardous_command_goes_only_when_confirmed(loopsat_up):
    session = loopsat_up("wheels/testbed")
    async with operating(session.port) as operator:
        await operator.sees("ACTIVE")
        for refusal in (["enter"], ["escape"], [*"noop", "enter"]):
            operator.enter("stop")
            await operator.sees("Hazardous: stop")
            operator.press(*refusal)
            await operator.sees("not sent: stop")
        operator.press("f7")
        await operator.until(lambda: operator.line == "fault ")
        operator.press(*"sensor.rate dro", "tab", "enter", "y", "enter")
        await operator.sees("Injected as injected-1")
        operator.press("f3")
        await operator.sees("sensor.rate .* invalid")
        operator.enter("clear")
        await operator.sees("Cleared injected-1", r"sensor.rate .*rad/s +\n")
    assert [line for line in completed(session) if line != "safe"] == ["fault sensor.rate dropout", "clear"]


@asynchronous
async def test_limits_colour_values_and_follow_a_change_in_flight(loopsat_up):
    session = loopsat_up("wheels/testbed", {"limits.wheel-speed.min": 200.0})
    async with operating(session.port) as operator:
        await operator.sees("Out of limits: sensor.wheel_speed.1", "sensor.wheel_speed .* LIMIT", "warning +Limit")
        row = next(strip for strip in operator.strips() if strip.text.startswith("sensor.wheel_speed"))
        assert {part.style.color.number for part in row if re.search(r"\d", part.text)} == {3}  # ANSI yellow
        session.client.send("set limits.wheel-speed.min -250")
        await operator.until(lambda: "LIMIT" not in operator.screen and "Out of limits" not in operator.screen)


@asynchronous
async def test_the_safe_key_safes_every_craft_even_during_a_question(loopsat_up, start):
    session = loopsat_up(PAIR)
    start("fly", "wheels/testbed", "--port", session.port, "--name", "bench")
    async with operating(session.port, (140, 40), craft="bench") as operator:
        await operator.sees(r"\d/3 bench +ACTIVE")
        operator.enter("craft craft2")
        await operator.sees(r"\d/3 \S+/craft2 ")
        operator.enter("noop")
        await operator.sees(r"completed \S+/craft2: noop")
        operator.enter("all noop")
        await operator.sees("3 of 3 craft have completed it")
        assert max(pane.region.bottom for pane in operator.app.query(Pane)) == 40
        operator.press("f6")
        operator.enter("stop")
        await operator.sees("Hazardous: stop")
        operator.press("y", "enter", "ctrl+s")  # the key overtakes the confirmation, which must then not follow it
        await operator.sees("Safe confirmed by 3 of 3")
        for craft in session.client.crafts():
            session.client.wait_for("executive.mode", "safe", craft=craft.label)
        operator.press("ctrl+n")
        await operator.until(lambda: "craft2" not in operator.screen.splitlines()[0])
    assert "stop" not in completed(session)


@asynchronous
async def test_it_starts_first_and_outlives_its_station_and_its_flight(start):
    port = free_port()
    async with operating(port) as operator:
        await operator.sees("station DOWN", "No station answers")
        operator.press("ctrl+s")
        await operator.sees("NOTHING WAS SAFED")
        station = start("station", "--port", port, "--archive", "a.db")
        await operator.sees("station ok", "no craft yet")
        flight = start("fly", "wheels/testbed", "--port", port, "--buffer", 0.01)
        await operator.sees("ACTIVE", "downlink ok")
        station.kill()
        await operator.sees("station DOWN  uplink [?]", "NO CONTACT", "stale")
        operator.press("f12")
        await operator.sees("SAFE NOT CONFIRMED by 1 of 1", "unknown +safe: no answer")
        read_until(start("station", "--port", port, "--archive", "a.db"), "Listening")
        await operator.sees("station ok  uplink ok", r"gaps [\d,]+ cycles", "Telemetry gap", "ACTIVE")
        flight.send_signal(signal.SIGKILL)
        await operator.sees("downlink DOWN", "No telemetry")
        start("fly", "wheels/testbed", "--port", port, "--paused")
        await operator.sees("PAUSED", "uplink ok")
        operator.enter("noop")
        await operator.sees("completed noop")


@pytest.mark.skipif(not Path("/proc").exists(), reason="needs Linux's prlimit")
@asynchronous
async def test_a_full_disk_is_an_alarm(start):
    import resource

    port = free_port()
    station = start("station", "--port", port, "--archive", "a.db")
    start("fly", "wheels/testbed", "--port", port)
    async with operating(port) as operator:
        await operator.sees("ACTIVE")
        _, most = resource.prlimit(station.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (1, most))
        await operator.sees("Station: .*archive")
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (most, most))
        await operator.until(lambda: "Station: " not in operator.screen)


@asynchronous
async def test_others_text_stays_text_on_every_page_and_size(loopsat_up):
    session = loopsat_up("wheels/testbed")
    with PatientClient(session.port, user="[red]ann[/]\x1b[2J") as other:
        other.send("noop")
    async with operating(session.port) as operator:
        await operator.sees(re.escape(r"noop  ([red]ann[/]\x1b[2J)"))
        for key, title in enumerate(("Help", "Events and", "Values", "Charts", "Commands", "Craft"), 1):
            operator.press(f"f{key}", "pagedown")
            await operator.sees(f"── {title}")
            assert "\x1b" not in operator.screen
    async with operating(session.port, (20, 6)) as operator:
        await operator.sees("SAFE ALL")


@given(st.text())
def test_any_text_becomes_one_line_with_no_controls_or_styles(text):
    line = plain(text)
    assert not re.search(r"[\x00-\x1f\x7f-\x9f]", line.plain)
    assert not line.spans
