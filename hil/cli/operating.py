"""An operator's verbs: watching and commanding a station's craft, and the keys to it."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, confirm, echo

from flightsw.errors import InputError, LoopsatError, missing_extra
from flightsw.link.address import DEFAULT_PORT, LOOPBACK
from hil.cli import options
from hil.cli.terminal import has_terminal, on_signals, open_console


def console(
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    craft: Annotated[str, Option(help="The craft to show first, if the station has several.")] = "",
) -> None:
    """Watch and command a station's craft. It finds its station whenever that is up."""
    from groundsw.client import Client

    with Client(port, host, key) as client:
        if not has_terminal():
            raise InputError("the console needs a terminal. Over SSH, use ssh -t; in a script, `loopsat send`.")
        open_console(client, craft)


def dashboard(
    port: options.Port = DEFAULT_PORT,
    host: options.Host = LOOPBACK,
    key: options.Key = None,
    web_port: Annotated[int, Option(min=0, max=65535, help="The page's port, on loopback. 0 for any.")] = 5880,
) -> None:
    """Serve read-only live plots to a browser, until stopped."""
    from importlib.util import find_spec

    if not find_spec("bokeh"):
        raise missing_extra("the dashboard", "web")
    from groundsw.client import Client
    from groundsw.dashboard.server import serve

    def started(url: str, stop: Callable[[], None]) -> None:
        on_signals(stop)
        echo(f"Open {url} to watch the station at {client.address}. Ctrl-C stops it.")

    with Client(port, host, key) as client:
        serve(client, web_port, started)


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
    craft: Annotated[str, Option(help="Which craft, if the station has several, or all.")] = "",
    yes: Annotated[bool, Option("--yes", help="Confirm a hazardous command.")] = False,
    timeout: Annotated[float, Option(metavar="SECONDS", help="It expires if it has not arrived by then.")] = 5.0,
) -> None:
    """Send one command, or a file of them, and wait until it has completed on board."""
    from flightsw.executive import commands
    from groundsw.client import ALL, Client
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
    with Client(port, host, key) as client, _telling_fates():
        targets = client.addressed(craft, timeout)
        target = targets[0]
        craft = craft if craft.lower() == ALL and len(client.crafts()) > 1 else target.label
        if file:
            steps = read_steps(file, target.dictionary)
            for step in steps:
                if step.hazardous and not yes:
                    _confirm(f"{step.place}: {step.words[0]}", step.words)
            confirmed = yes or any(step.hazardous for step in steps)
            for step, answer in send_steps(client, steps, craft, confirm=confirmed, timeout_s=timeout):
                echo(printable(f"{' '.join(step.words)}: {answer or 'completed'}"))
            return None
        if words and words[0].lower() == "help":
            return echo(printable(explain(target.dictionary, words[1:])))
        if not yes and any(commands.is_hazardous(words, each.dictionary) for each in targets):
            _confirm(words[0], words)
            yes = True
        return echo(printable(client.send(words, craft=craft, confirm=yes, timeout_s=timeout) or "completed"))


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


@contextlib.contextmanager
def _telling_fates() -> Iterator[None]:
    """After Ctrl-C, what became of the commands that were under way."""
    from groundsw.display import printable

    try:
        yield
    except KeyboardInterrupt as interruption:
        for note in getattr(interruption, "__notes__", ()):
            echo(printable(note), err=True)
        raise


def _confirm(what: str, words: list[str]) -> None:
    from groundsw.display import printable

    if not sys.stdin.isatty():
        raise LoopsatError(f"{what} is hazardous, and was not sent. To confirm it, add --yes.")
    if not confirm(printable(f"{' '.join(words)} is hazardous. Send it?")):
        raise LoopsatError("nothing was sent.")
