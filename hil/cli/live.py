"""The verbs of a live flight: up, and its station and flight one by one."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from flightsw.errors import Aborted, InputError
from flightsw.link.address import DEFAULT_PORT, LOOPBACK, Address
from hil.cli import options
from hil.cli.terminal import has_terminal, on_signals, open_console

if TYPE_CHECKING:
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
RotateMb = Annotated[
    float | None, Option(metavar="MB", min=0.1, help="Go on in a new part of the archive at this size.")
]
RotateS = Annotated[
    float | None, Option(metavar="SECONDS", min=1, help="Go on in a new part of the archive after this time.")
]
CcsdsPort = Annotated[
    int | None, Option(metavar="PORT", min=0, max=65535, help="Serve the packets over TCP, for Yamcs or COSMOS.")
]
Attached = Annotated[bool, Option("--attached", hidden=True)]  # a child of `up`, which stops when its input closes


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
    rotate_mb: RotateMb = None,
    rotate_s: RotateS = None,
    ccsds_port: CcsdsPort = None,
) -> None:
    """Start a station, a live flight and the console, until stopped."""
    from flightsw.live.options import Options
    from hil.session import Session

    chosen = Options(Address(port), "", speed, paused, duration, parameters)
    given = {"rotate-mb": rotate_mb, "rotate-s": rotate_s, "ccsds-port": ccsds_port}
    more = [f"--{name}={value}" for name, value in given.items() if value is not None]
    with Session(scenario, options.overrides(settings), options.boards(board), chosen, archive, more) as session:
        try:
            with contextlib.suppress(KeyboardInterrupt):
                if headless or not has_terminal():
                    _follow(session)
                else:
                    open_console(session.client, is_running=session.is_running)
                    session.is_running()  # raises what the flight died of
        finally:
            on_signals(lambda: None)  # a second Ctrl-C must not cut the shutdown short
            session.close()
            with contextlib.suppress(OSError):  # the terminal may have gone
                echo(f"Recorded in {session.archive}")


def station(
    port: options.Port = DEFAULT_PORT,
    host: Annotated[str, Option(help="The address to listen on. Any but loopback needs --key.")] = LOOPBACK,
    key: options.Key = None,
    archive: Archive = None,
    rotate_mb: RotateMb = None,
    rotate_s: RotateS = None,
    ccsds_port: CcsdsPort = None,
    ccsds_host: Annotated[str, Option(help="The address for that. It has no keys: anyone there can read.")] = LOOPBACK,
    ccsds_flight: Annotated[str, Option(metavar="NAME", help="Whose packets. The first flight's if left out.")] = "",
    attached: Attached = False,
) -> None:
    """Run a ground station, until stopped."""
    from groundsw.archive import new_archive_path
    from groundsw.display import printable
    from groundsw.station.keeper import Rotation
    from groundsw.station.server import Station
    from groundsw.station.tap import TapOptions

    def say(text: str) -> None:
        with contextlib.suppress(OSError):  # a log on a full disk must not stop the station
            if not attached:
                echo(printable(text))

    archive = archive or new_archive_path()
    verb = "adding to" if archive.exists() else "recording in"
    if ccsds_port is None and (ccsds_flight or ccsds_host != LOOPBACK):
        raise InputError("--ccsds-host and --ccsds-flight need --ccsds-port.")
    rotation = Rotation(1e6 * (rotate_mb or math.inf), rotate_s or math.inf)
    tap = None if ccsds_port is None else TapOptions(ccsds_port, ccsds_host, ccsds_flight)
    with Station(Address(port, host, key), archive, say, rotation, tap) as server:
        on_signals(server.stop, attached)
        echo(server.port if attached else f"Listening on {Address(server.port, host, key)}, {verb} {archive}")
        if server.tap:
            say(f"CCSDS packets are served on {ccsds_host}:{server.tap.port}")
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
        on_signals(flight.interrupt, attached)
        echo(f"Flying {scenario}, for the station at {chosen.address}. Ctrl-C stops it.")
        if not flight.run():
            echo("No station took the end of the telemetry, so that is not recorded.", err=not attached)
    if bridge.stack.abort:
        raise Aborted(bridge.stack.abort)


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
