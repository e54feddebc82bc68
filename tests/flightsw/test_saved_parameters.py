import resource
import sys
import tomllib
from pathlib import Path

import pytest
from support.commands import processes_marked

from groundsw.client import CommandFailed

FILE = Path("testbed.parameters.toml")
GOOD = "format = 1\n[blocks.control]\ngain_n_m = 0.5\n"


@pytest.fixture
def up(loopsat_up, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOOPSAT_TEST", str(tmp_path))

    def up(**options):
        session = loopsat_up("wheels/testbed", **options)
        return session, lambda line: session.client.send(line)

    return up


def test_saved_parameters_outlive_a_restart_and_load_only_on_request(up):
    session, send = up()
    for line in ("set control.gain_n_m 0.1234567890123456", "slew 0 0 90", "set limits.wheel-speed.min false"):
        send(line)
    blocks = ("control", "guidance", "limits.wheel-speed", "drive", "allocator")
    saved = [send(f"get {block}") for block in blocks]
    send("save")
    session.close()
    assert tomllib.loads(FILE.read_text())["blocks"]["control"]["gain_n_m"] == 0.1234567890123456
    session, send = up(paused=True)
    assert send("get control.gain_n_m").endswith("0.0015")
    assert "limits.wheel-speed" in send("load")
    assert [send(f"get {block}") for block in blocks] == saved
    assert send("load").endswith("changed: nothing.")


def test_a_refused_load_changes_nothing(up):
    session, send = up()
    with pytest.raises(CommandFailed, match="cannot be read"):
        send("load")
    for text, cause in [
        (GOOD + "[blocks.drive]\nresistance_ohm = [1.0, 2.0]", "has 2 values"),
        (GOOD + "layer_rad_s = -1.0", "layer_rad_s"),
        (GOOD + "[blocks.contrl]", "Did you mean control"),
        (GOOD + "layer_rad_s = 0,3", "line 4"),
        (GOOD.replace("format = 1", "format = 2"), "format = 1"),
        ("format = 1\nblocks = {control = 3}", "is a block"),
    ]:
        FILE.write_text(text)
        with pytest.raises(CommandFailed, match=cause):
            send("load")
        assert send("get control.gain_n_m").endswith("0.0015")
    assert "set" not in [command.words[0] for command in session.recording().commands]


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the flight through /proc")
def test_a_save_that_fails_half_way_leaves_the_old_file(up, tmp_path):
    _, send = up()
    FILE.write_text(GOOD)
    (flight,) = (
        pid for pid in processes_marked(str(tmp_path)) if b"\0fly\0" in Path(f"/proc/{pid}/cmdline").read_bytes()
    )
    resource.prlimit(flight, resource.RLIMIT_FSIZE, (100, 100))
    with pytest.raises(CommandFailed, match="cannot be written"):
        send("save")
    assert FILE.read_text() == GOOD
    assert not list(tmp_path.glob(".*partial*"))
    assert send("load").endswith("changed: control.")


def test_save_leaves_another_flights_file_and_a_strangers_alone(up, loopsat_up):
    session, send = up(paused=True)
    send("save")
    session.close()
    saved = FILE.read_text()
    other = loopsat_up("airbed/testbed", paused=True).client
    assert "airbed-testbed.parameters.toml" in other.send("save")
    assert "airbed-testbed.parameters.toml" in other.send("load") and FILE.read_text() == saved
    (notes := Path("airbed-testbed.parameters.toml")).write_text("My notes.")
    with pytest.raises(CommandFailed, match="left as it is"):
        other.send("save")
    assert notes.read_text() == "My notes."
