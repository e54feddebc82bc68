"""From a blank board to a running one, with real processes on a real port."""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.bench import Gateway, mpremote, needs_micropython, spin, start_board
from support.commands import loopsat, read_until

from flightsw.board import flash
from flightsw.board.bench import read_bench
from flightsw.board.image import image_of
from flightsw.board.link import Link
from flightsw.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "examples" / "bench.toml"


@pytest.fixture
def blank(start, tmp_path):
    return start_board(start, tmp_path, "--uart", tmp_path / "uart", flashed=False)


def assert_installed(port):
    image = image_of(read_bench("wheels", None))
    sums = re.findall(r"\b[0-9a-f]{64}\b", mpremote(port, "sha256sum", *image))
    assert sums == [hashlib.sha256(content).hexdigest() for content in image.values()]


@needs_micropython
def test_a_blank_board_is_flashed_and_then_rewired_while_it_drives(blank, tmp_path):
    assert loopsat("flash", "wheels", "--port", blank.port).stdout.count("verified") >= 10
    with Link(blank.port) as link:
        assert spin(link) > 0
    bench = tmp_path / "bench.toml"
    bench.write_text("format = 1\nuart_pins = [0, 1]\nmotor_pins = [[3, 2]]\ntachometer_pins = [[10, 11]]\n")
    said = loopsat("flash", "wheels", "--port", blank.port, "--bench", bench).stdout
    assert re.findall(r"(\S+) +written", said) == ["bench.json", "main.py"]
    assert not blank.driven_pins()
    with Link(str(tmp_path / "uart")) as link:
        assert spin(link, until_count=-20) < 0


@needs_micropython
def test_a_foreign_program_is_stopped_and_no_file_is_lost(blank):
    program = "import machine, time\nw = machine.WDT(timeout=2000)\nwhile True:\n w.feed()\n time.sleep_ms(10)\n"
    theirs = {"main.py": program, "main.py.bak": "older", "bench.json": "mine", "notes.txt": "keep"}
    write = f"for name, text in {theirs!r}.items():\n with open(name, 'w') as file: file.write(text)"
    mpremote(blank.port, "exec", write, "reset")
    assert "main.py.bak2" in loopsat("flash", "wheels", "--port", blank.port).stdout
    kept = {"main.py.bak2": program, "main.py.bak": "older", "bench.json.bak": "mine", "notes.txt": "keep"}
    read = f"import json; print(json.dumps({{name: open(name).read() for name in {list(kept)!r}}}))"
    assert json.loads(mpremote(blank.port, "exec", read)) == kept
    assert_installed(blank.port)


@needs_micropython
def test_flashing_finishes_after_a_cut_link_a_killed_host_and_a_power_cut(blank, start):
    with Gateway(blank.port, cut_after=4000) as gateway:
        assert "safe to flash again" in loopsat("flash", "wheels", "--port", gateway.url, status=3).stderr
    killed = start("flash", "wheels", "--port", blank.port)
    read_until(killed, "firmware/drivers/tachometer.py")
    killed.kill()
    killed.wait()
    blank.cycle_power()
    assert "up to date" in loopsat("flash", "wheels", "--port", blank.port).stdout
    assert_installed(blank.port)
    assert sorted(re.findall(r"\d+ (\S+)", mpremote(blank.port, "ls"))) == ["bench.json", "firmware/", "main.py"]


@needs_micropython
def test_a_file_damaged_on_the_way_is_never_installed(blank):
    with Gateway(blank.port, damage=(b"_FULL", b"_FOOL")) as gateway:
        assert "motor.py arrived damaged" in loopsat("flash", "wheels", "--port", gateway.url, status=3).stderr
    listing = mpremote(blank.port, "tree")
    assert "drivers" in listing and "motor.py" not in listing and "main.py" not in listing


@needs_micropython
def test_a_url_serves_for_flashing_and_as_the_link(blank):
    with Gateway(blank.port) as gateway:
        loopsat("flash", "wheels", "--port", gateway.url, "--bench", EXAMPLE)
        with Link(gateway.url) as link:
            assert spin(link) > 0


@needs_micropython
def test_a_full_board_and_a_busy_port_are_named(blank):
    fill = "import os\nwith open('log', 'wb') as log:\n for _ in range(os.statvfs('/')[3] - 6): log.write(bytes(4088))"
    mpremote(blank.port, "exec", fill)
    assert "flash is full" in loopsat("flash", "wheels", "--port", blank.port, status=3).stderr
    with Link(blank.port):
        assert "in use" in loopsat("flash", "wheels", "--port", blank.port, status=2).stderr


def test_the_port_is_found_only_when_there_is_one_pico(monkeypatch):
    ports = [SimpleNamespace(device="/dev/ttyS0", vid=None), SimpleNamespace(device="/dev/ttyUSB0", vid=0x0403)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    with pytest.raises(InputError, match="no Pico"):
        flash.find_port()
    ports.append(SimpleNamespace(device="/dev/ttyACM1", vid=0x2E8A))
    assert flash.find_port() == "/dev/ttyACM1"
    ports.append(SimpleNamespace(device="/dev/ttyACM0", vid=0x2E8A))
    with pytest.raises(InputError, match="ttyACM0, /dev/ttyACM1"):
        flash.find_port()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("pwm_hz = 1000", "format: is missing"),
        ("format = 2", "format: is 2"),
        ("format = 1\n[board]\npwm_hz = 1000", "no heading"),
        ("format = 1\ntype = 'airbed'", "the testbed is wheels"),
        ("format = 1\npwm_khz = 20", "Did you mean pwm_hz"),
        ("format = 1\nuart_pins = [4, 5]", "GP4 is already used by uart_pins"),
        ("format = 1\ncounts_per_turn = 2048", "edges a second"),
    ],
)
def test_a_bad_bench_names_its_file_and_key(tmp_path, text, complaint):
    (tmp_path / "bench.toml").write_text(text)
    with pytest.raises(InputError, match=f"bench.toml: .*{complaint}"):
        read_bench("wheels", tmp_path / "bench.toml")


def test_the_example_is_the_standard_bench():
    assert read_bench("wheels", EXAMPLE).for_firmware() == read_bench("wheels", None).for_firmware()


def test_flashing_loads_no_plant(tmp_path):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from hil.cli import main; main()"
    command = [sys.executable, "-c", report, "flash", "wheels", "--port", tmp_path / "none"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "no such port" in done.stderr
    assert "flightsw.board.flash" in done.stdout
    assert not re.findall(r"\bhil\.(?:core|virtual|attitude|wheels)\S*", done.stdout)
