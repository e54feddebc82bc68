from pathlib import Path

import pytest
from support.commands import loopsat, until

import hil
from flightsw.errors import InputError
from groundsw.sequence_file import MAX_COMMANDS, read_steps

SCENARIO = Path(__file__).parents[1] / "formats" / "scenario-1.toml"
GAIN = "control.rate_gain_n_m_s"


@pytest.fixture(scope="module")
def dictionary():
    return hil.run(SCENARIO).header.craft[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, dictionary, encoding, end):
    path = tmp_path / "séance du jour.txt"
    path.write_bytes(end.join(["NOOP", "# at 20 °C", "", f"\tset {GAIN} 4  # it's damped"]).encode(encoding))
    assert [step.words for step in read_steps(path, dictionary)] == [["NOOP"], ["set", GAIN, "4"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"noop\nset {GAIN} 0,5", "line 2: a decimal comma"),
        ("noop\n\nmode \u201csafe\u201d", "line 3: curly quotes"),
        ("noop\nnop", "line 2: unknown command 'nop'. Did you mean noop"),
        ('mode "safe', "line 1: a quote is not closed"),
        ("# nothing", "holds no command"),
        pytest.param("noop\n" * (MAX_COMMANDS + 1), "Split it", id="too long"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, dictionary, text, cause):
    (path := tmp_path / "steps.txt").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_steps(path, dictionary)


def test_steps_run_in_order_and_only_if_all_are_sound(loopsat_up, tmp_path):
    session = loopsat_up(SCENARIO, paused=True)

    def send(text, *options, status=0):
        (path := tmp_path / "steps.txt").write_text(text)
        return loopsat("send", "--port", session.port, "--timeout", 60, "--file", path, *options, status=status)

    def gain():
        return float(session.client.send(f"get {GAIN}").split()[-1])

    timed = f"SET {GAIN.upper()} 4\nafter 1 noop\nset {GAIN} 5"
    assert "line 2 on: sequence is hazardous" in send(timed, status=1).stderr
    assert "line 1: abort" in send(f"abort 99\nset {GAIN} 4", status=1).stderr
    assert gain() == 3
    send(timed, "--yes")
    assert gain() == 4
    session.client.send("resume")
    session.client.wait_for_event("sequence-done", from_s=1)
    assert gain() == 5


def test_a_file_that_the_craft_would_refuse_is_refused_before_its_first_line(loopsat_up, tmp_path):
    session = loopsat_up(SCENARIO, paused=True)
    session.client.send("step 10")
    until(lambda: session.recording().steps >= 9)
    arguments = "send", "--port", session.port, "--timeout", 60, "--yes", "--file", (path := tmp_path / "steps.txt")
    for line, cause in [(f"set {GAIN} -1", "line 2"), ("set control.gain 1", "line 2"), ("at 0.2 noop", "passed")]:
        path.write_text(f"set {GAIN} 4\n{line}")
        assert cause in loopsat(*arguments, status=2).stderr
        assert session.client.send(f"get {GAIN}").endswith("= 3.0")
    path.write_text("after 1 noop\n" * 300)
    loopsat(*arguments)
    session.client.send("target .5 .5 .5 .5")
