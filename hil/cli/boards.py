"""The verbs that prepare a board, and that stand in for one."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flightsw.errors import InputError

Testbed = Annotated[str, Argument(metavar="TESTBED", help="Which testbed, such as wheels.")]
Bench = Annotated[
    Path | None, Option("--bench", metavar="FILE", help="Pins and limits, in TOML. The standard ones if left out.")
]


def board(
    testbed: Testbed,
    link: Annotated[Path, Option("--link", metavar="PATH", help="Where its USB serial port appears.")],
    rig: Annotated[
        str | None, Option("--rig", metavar="FILE", help="A scenario that gives the true plant and its wiring.")
    ] = None,
    flashed: Annotated[bool, Option("--flashed", help="Start with the firmware installed.")] = False,
    bench: Bench = None,
    uart: Annotated[Path | None, Option("--uart", metavar="PATH", help="Where its UART appears.")] = None,
    trace: Annotated[
        Path | None, Option("--trace", metavar="FILE", help="Log each change of an output pin to a new CSV file.")
    ] = None,
) -> None:
    """Run a blank virtual Pico and its rig on a serial port, in real time, until stopped."""
    from flightsw.board.bench import read_bench, testbed_named
    from hil.virtual.real_time import RealTimeBoard
    from hil.virtual.rig import load_rig

    testbed = testbed_named(testbed)
    if bench and not flashed:
        raise InputError("--bench: a blank board has none. Add --flashed, or give it to loopsat flash.")
    installed = read_bench(testbed, bench) if flashed else None
    hardware = load_rig(testbed, rig)
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: stops.append(number))
    with contextlib.ExitStack() as cleanup:
        log = None
        if trace:
            log = cleanup.enter_context(trace.open("x"))
            print("monotonic_s,pin,duty_u16", file=log, flush=True)
        virtual = cleanup.enter_context(RealTimeBoard(hardware, link, uart, installed, log))
        signal.signal(signal.SIGUSR1, lambda *_: virtual.cycle_power())
        signal.signal(signal.SIGUSR2, lambda *_: virtual.hang())
        print(f"A virtual Pico with the {testbed} rig is ready on {link}. Ctrl-C stops it.", flush=True)
        while not stops:
            virtual.step()
