"""The verbs of a live flight: demo, up, and its parts one by one."""

import contextlib
import os
import shlex
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, confirm, echo

from flightsw.errors import Aborted, InputError, LoopsatError
from flightsw.link.address import DEFAULT_PORT, LOOPBACK, Address
from hil.cli import options

if TYPE_CHECKING:
    from groundsw.client import Client
    from hil.session import Session

Archive = Annotated[
    Path | None, Option(metavar="FILE", help="The .db file to record in, or to add to. A new one if left out.")
]
Speed = Annotated[float, Option(help="A multiple of real time. Not with a board on a port.")]
Paused = Annotated[bool, Option("--paused", help="Wait for `resume` or `step` after the first cycle.")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="End after this much flight time.")]
Parameters = Annotated[
    Path | None, Option(metavar="FILE", help="For `save` and `load`. SCENARIO.parameters.toml if left out.")
]
Attached = Annotated[bool, Option("--attached", hidden=True)]  # a child of `up`, which stops when its input closes


def demo(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to leave the recording and the plot.")] = Path(),
) -> None:
    """Run the whole stack once, unattended.

    The ground commands a slew through the firmware, and a wheel fails halfway.
    """
    from groundsw.archive import new_archive_path
    from groundsw.display import quantity
    from hil.demo import ERROR, SCENARIO, fly_demo

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made: {error.strerror}.") from None
    archive = out / new_archive_path("loopsat-demo")
    recording = fly_demo(archive, echo)
    echo(f"\nOn target with three wheels of four: {quantity(recording[ERROR][-1], 'rad')} off.")

    from groundsw.plot import plot

    plot(recording, archive.with_suffix(".png"))
    echo(f"Recording: {archive}\nPlot:      {archive.with_suffix('.png')}\n\nTry next:")
    # Under `make demo`, the command is not on PATH.
    program = "loopsat" if _is_on_path() else os.path.relpath(Path(sys.executable).with_name("loopsat"))
    for command in (
        "list",
        f"run {SCENARIO} --board virtual",
        f"up {SCENARIO} --board virtual",
        f"export {shlex.quote(str(archive))} --out demo.csv",
    ):
        echo(f"  {shlex.quote(program)} {command}")


def up(
    scenario: options.Scenario,
    board: options.Boards = None,
    settings: options.Settings = None,
    headless: Annotated[bool, Option("--headless", help="Print events and commands, with no console.")] = False,
    port: options.Port = DEFAULT_PORT,
    archive: Archive = None,
    speed: Speed = 1.0,
    paused: Paused = False,
    duration: Duration = None,
    parameters: Parameters = None,
) -> None:
    """Start a station, a live flight and the console, until stopped."""
    from flightsw.live.options import Options
    from hil.session import Session

    chosen = Options(Address(port), "", speed, paused, duration, parameters)
    with Session(scenario, options.overrides(settings), options.boards(board), chosen, archive) as session:
        try:
            with contextlib.suppress(KeyboardInterrupt):
                if headless or not _has_terminal():
                    _follow(session)
                else:
                    _operate(session.client, is_running=session.is_running)
                    session.is_running()  # raises what the flight died of
        finally:
            _on_signals(lambda: None)  # a second Ctrl-C must not cut the shutdown short
            session.close()
            with contextlib.suppress(OSError):  # the terminal may have gone
                echo(f"Recorded in {session.archive}")


def station(
    port: options.Port = DEFAULT_PORT,
    host: Annotated[str, Option(help="The address to listen on. Any but loopback needs --key.")] = LOOPBACK,
    key: options.Key = None,
    archive: Archive = None,
    attached: Attached = False,
) -> None:
    """Run a ground station, until stopped."""
    from groundsw.archive import new_archive_path
    from groundsw.display import printable
    from groundsw.station.server import Station

    def say(text: str) -> None:
        with contextlib.suppress(OSError):  # a log on a full disk must not stop the station
            if not attached:
                echo(printable(text))

    archive = archive or new_archive_path()
    verb = "adding to" if archive.exists() else "recording in"
    with Station(Address(port, host, key), archive, say) as server:
        _on_signals(server.stop, attached)
        echo(server.port if attached else f"Listening on {Address(server.port, host, key)}, {verb} {archive}")
        server.serve()


def fly(
    scenario: options.Scenario,
    board: options.Boards = None,
    settings: options.Settings = None,
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    name: Annotated[str, Option(help="What the ground calls this flight. The scenario's name if left out.")] = "",
    speed: Speed = 1.0,
    paused: Paused = False,
    duration: Duration = None,
    parameters: Parameters = None,
    buffer: Annotated[
        float, Option(metavar="MIB", min=0.01, max=16384, help="Telemetry that is kept while the link is down.")
    ] = 32,
    attached: Attached = False,
) -> None:
    """Run the flight software, until stopped. It finds its station whenever that is up."""
    from flightsw.live.flight import Flight
    from flightsw.live.options import Options
    from hil.bridge import Bridge
    from hil.library import LIBRARY

    chosen = Options(Address(port, host, key), name, speed, paused, duration, parameters, round(buffer * 2**20))
    with Bridge(LIBRARY.load(scenario, options.overrides(settings)), options.boards(board), live=True) as bridge:
        chosen.check(bridge.physical)
        bridge.connect()
        flight = Flight(bridge.stack, bridge.boards, chosen)
        _on_signals(flight.stop, attached)
        echo(f"Flying {scenario}, for the station at {chosen.address}. Ctrl-C stops it.")
        if not flight.run():
            echo("No station took the end of the telemetry, so that is not recorded.", err=not attached)
    if bridge.stack.abort:
        raise Aborted(bridge.stack.abort)


def dashboard(
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    web_port: Annotated[int, Option(min=0, max=65535, help="The page's port, on loopback. 0 for any.")] = 5880,
) -> None:
    """Serve read-only live plots to a browser, until stopped."""
    from importlib.util import find_spec

    if not find_spec("bokeh"):
        raise InputError("the dashboard needs the extra `web`. In loopsat's folder, run: pip install '.[web]'")
    from groundsw.client import Client
    from groundsw.dashboard.server import serve

    def started(url: str, stop: Callable[[], None]) -> None:
        _on_signals(stop)
        echo(f"Open {url} to watch the station at {client.address}. Ctrl-C stops it.")

    with Client(port, host, key) as client:
        serve(client, web_port, started)


def console(
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    craft: Annotated[str, Option(help="The craft to show first, if the station has several.")] = "",
) -> None:
    """Watch and command a station's craft. It finds its station whenever that is up."""
    from groundsw.client import Client

    with Client(port, host, key) as client:
        if not _has_terminal():
            raise InputError("the console needs a terminal. Over SSH, use ssh -t; in a script, `loopsat send`.")
        _operate(client, craft)


def send(
    words: Annotated[
        list[str] | None, Argument(metavar="COMMAND [ARG]...", help="`help` lists the craft's commands.")
    ] = None,
    file: Annotated[
        Path | None, Option("--file", metavar="FILE", help="Send a sequence instead: one command a line.")
    ] = None,
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    craft: Annotated[str, Option(help="Which craft, if the station has several.")] = "",
    yes: Annotated[bool, Option("--yes", help="Confirm a hazardous command.")] = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="It expires if it has not arrived by then.")] = 5.0,
) -> None:
    """Send one command, or a file of them, and wait until it has completed on board."""
    from flightsw.executive import commands
    from groundsw.client import Client
    from groundsw.display import printable
    from groundsw.help import explain
    from groundsw.sequence_file import read_steps, send_steps

    words = words or []
    for word in words:
        if word.startswith("--"):
            raise InputError(f"no such option: {word}. See `loopsat send --help`.")
    if bool(words) == bool(file):
        raise InputError("give either a COMMAND or --file. See `loopsat send --help`.")
    words = commands.split(words[0]) if len(words) == 1 else words
    with Client(port, host, key) as client:
        target = client.craft(craft, timeout)
        if file:
            steps = read_steps(file, target.dictionary)
            for step in steps:
                if step.hazardous and not yes:
                    _confirm(f"{step.place}: {step.words[0]}", step.words)
            confirmed = yes or any(step.hazardous for step in steps)
            for step, answer in send_steps(client, steps, target.label, confirm=confirmed, timeout_s=timeout):
                echo(printable(f"{' '.join(step.words)}: {answer or 'completed'}"))
            return None
        if words and words[0].lower() == "help":
            return echo(printable(explain(target.dictionary, words[1:])))
        if not yes and commands.is_hazardous(words, target.dictionary):
            _confirm(words[0], words)
            yes = True
        return echo(printable(client.send(words, craft=target.label, confirm=yes, timeout_s=timeout) or "completed"))


def keys(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Who gets a key. flight and operator if left out.")
    ] = None,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the keys are kept.")] = Path("loopsat-keys"),
) -> None:
    """Make keys for a station beyond loopback, or add to them."""
    from flightsw.link.keys import STATION, make_keys

    made = make_keys(out, names or ["flight", "operator"])
    for path in made:
        echo(f"Made {path}")
    echo(f"\nStart, or restart, the station:  loopsat station --host ADDRESS --key {out / STATION}.key")
    echo(f"Give each user their own file:   loopsat console --host ADDRESS --key {made[-1].name}")


def _confirm(what: str, words: list[str]) -> None:
    from groundsw.display import printable

    if not sys.stdin.isatty():
        raise LoopsatError(f"{what} is hazardous, and was not sent. To confirm it, add --yes.")
    if not confirm(printable(f"{' '.join(words)} is hazardous. Send it?")):
        raise LoopsatError("nothing was sent.")


def _has_terminal() -> bool:
    return all(map(os.isatty, (0, 1, 2)))


def _operate(client: "Client", craft: str = "", is_running: Callable[[], bool] | None = None) -> None:
    from groundsw.console import Console

    screen = Console(client, craft, is_running)
    _on_signals(screen.stop)
    screen.run()
    if screen.return_code:
        raise Aborted("the console failed.")


def _follow(session: "Session") -> None:
    from groundsw.display import narrate

    echo(f"Up on port {session.port}. Try: loopsat send --port {session.port} help. Ctrl-C stops it.")
    several, running = len(session.client.crafts()) > 1, True
    with session.client.subscribe(backlog=True) as subscription:
        while running:
            running = session.is_running()
            for news in subscription.poll(0.1):
                if not isinstance(news.item, dict):
                    echo(narrate(news.time_s, news.item, news.craft if several else ""))


def _on_signals(stop: Callable[[], None], also_end_of_input: bool = False) -> None:
    def await_end_of_input() -> None:
        while os.read(0, 4096):
            pass
        stop()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is respected
            signal.signal(number, lambda *_: stop())
    if also_end_of_input:
        threading.Thread(target=await_end_of_input, daemon=True).start()


def _is_on_path() -> bool:
    import shutil

    return shutil.which("loopsat") is not None or not Path(sys.executable).with_name("loopsat").exists()
