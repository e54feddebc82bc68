"""What the board's main.py calls: it builds the testbed that bench.json describes, and runs it."""

import json
import sys

import machine

from firmware.loop import Link, Loop


def build(bench_file: str = "bench.json") -> Loop:
    with open(bench_file) as file:
        bench = json.load(file)
    program = __import__("firmware." + bench["testbed"], None, None, ["Program"])
    testbed = program.Program(bench)
    # The text streams would turn CR into LF.
    links = [Link(sys.stdin.buffer, sys.stdout.buffer)]  # type: ignore[arg-type]
    if bench["uart"]:
        unit, tx, rx, baud = bench["uart"]
        uart = machine.UART(unit, baud, tx=machine.Pin(tx), rx=machine.Pin(rx), txbuf=512, rxbuf=512)
        links.append(Link(uart, uart))
    return Loop(testbed, links, bench["image"])


def start() -> None:
    build().run()
