"""The emulated chip as a process with a serial port, for the commands that a user gives to a real one."""

import json

from support.bench import start_board
from support.chip import needs_chip
from support.commands import loopsat

pytestmark = needs_chip


def test_a_blank_chip_is_flashed_twice_and_its_wiring_is_checked(start, tmp_path):
    bench = start_board(start, tmp_path, "--chip", flashed=False)
    assert "MicroPython 1.25.0, disarmed" in loopsat("flash", "wheels", "--port", bench.port).stdout
    findings = json.loads(loopsat("doctor", "--port", bench.port, "--yes", "--json").stdout)["findings"]
    assert sum("it turns both ways" in finding["text"] for finding in findings) == 4
    assert {pin for _, pin, _ in bench.changes()} == set(range(2, 10)) and not bench.driven_pins()
    # The watchdog runs by now, and would reset the board in the middle of this.
    assert "written" not in loopsat("flash", "wheels", "--port", bench.port).stdout
