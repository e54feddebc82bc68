"""What the board's main.py calls: it builds the testbed that bench.json describes, and runs it."""

import json

import machine

from firmware.links import uart_link, usb_link
from firmware.loop import Loop


def build(bench_file: str = "bench.json") -> Loop:
    with open(bench_file) as file:
        bench = json.load(file)
    program = __import__("firmware." + bench["testbed"], None, None, ["Program"])
    testbed = program.Program(bench)
    links = [usb_link()]
    if bench["uart"]:
        unit, tx, rx, baud = bench["uart"]
        uart = machine.UART(unit, baud, tx=machine.Pin(tx), rx=machine.Pin(rx), txbuf=512, rxbuf=512)
        links.insert(0, uart_link(uart))  # it is the quicker to find empty
    return Loop(testbed, links, bench["image"])


def start() -> None:
    build().run()
