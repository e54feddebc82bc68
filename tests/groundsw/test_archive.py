"""The archive: damage, parts, search, and what other ground systems are given."""

import csv
import json
import random
import re
import shutil
import socket
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import space_packet_parser
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from support.client import PatientClient
from support.commands import free_port, loopsat, read_until, until
from support.simulation import EXAMPLES, TESTS, assert_identical, svg_texts

import hil
from flightsw.errors import InputError
from groundsw import export
from groundsw.archive import Damaged, codec, load


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    recording, path = hil.run("wheels/testbed"), tmp_path_factory.mktemp("sound") / "a.db"
    export.save(recording, path)
    return recording, path.read_bytes()


@given(st.integers(1, 9), st.integers(1, 9), st.randoms())
def test_any_bits_come_back(rows, width, chance):
    values = np.frombuffer(chance.randbytes(8 * rows * width), "<f8").reshape(rows, width)
    assert codec.unpack_samples(codec.pack_samples(values), rows).tobytes() == values.tobytes()


@pytest.mark.parametrize("seed", range(40))
def test_damage_never_gives_a_wrong_number(sound, tmp_path, seed):
    (recording, good), chance = sound, random.Random(seed)
    data = bytearray(good[: -chance.randrange(1, len(good) * 2 // 5)] if seed % 4 == 0 else good)
    data[chance.randrange(60_000 if seed % 2 else len(data))] ^= bool(seed % 4) << chance.randrange(8)
    (tmp_path / "a.db").write_bytes(data)
    try:
        assert_identical(load(tmp_path / "a.db"), recording)
        assert seed % 4
    except Damaged as damage:
        left = damage.recording
        assert left.rows[""].tobytes() == recording.rows[""][left.cycles.astype(int)].tobytes()
        assert len(left.cycles) > 1500 or seed % 4
    except InputError:
        assert seed % 4  # the header, without which nothing can be read


def test_an_export_gives_what_is_whole_names_the_rest_and_fails(sound, tmp_path):
    data = bytearray(sound[1])
    data[len(data) // 2] ^= 1
    (tmp_path / "a.db").write_bytes(data)
    said = loopsat("export", "a.db", "--out", "a.csv", cwd=tmp_path, status=2).stderr
    start_s, end_s = map(float, re.search(r"from ([\d.]+) to ([\d.]+) s are lost", said).groups())
    kept = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 0]
    assert kept.tolist() == [time_s for time_s in sound[0].time_s if not start_s - 1e-6 < time_s < end_s + 1e-6]


def test_parts_open_as_one_and_go_on_from_a_first_release_file(start, tmp_path):
    shutil.copy(TESTS / "formats" / "live-1.db", tmp_path / "a.db")
    station = start("station", "--port", port := free_port(), "--archive", "a.db", "--rotate-mb", 0.3)
    read_until(station, "Listening")
    loopsat("fly", "wheels/testbed", "--port", port, "--speed", 50, "--duration", 100)
    station.terminate()
    station.wait()
    batch = hil.run("wheels/testbed", {"run.duration_s": 100.0})
    for name in ("a.db", "a.part4.db"):
        assert load(tmp_path / name)["truth.rate"].tobytes() == batch["truth.rate"].tobytes()
    assert_identical(load(tmp_path / "a.db", "1"), load(shutil.copy(TESTS / "formats" / "live-1.db", tmp_path)))
    assert [each["duration_s"] for each in json.loads(loopsat("flights", tmp_path / "a.db", "--json").stdout)] == [
        1.1,
        100,
    ]
    (tmp_path / "a.part3.db").unlink()
    with pytest.raises(Damaged, match=r"a\.part3\.db is missing"):
        load(tmp_path / "a.db")


def test_a_live_flight_has_utc_and_can_be_searched(loopsat_up, tmp_path):
    began, session = time.time(), loopsat_up("wheels/testbed")
    session.client.send("noop")
    until(lambda: session.client.craft().flight.time_s > 1)
    session.client.send("safe")
    session.close()

    def found(*words):
        return json.loads(loopsat("search", session.archive, *words, "--json").stdout)

    (mode,) = found("--severity", "warning")
    assert (
        mode["text"] == "Mode active -> safe" and began < datetime.fromisoformat(mode["utc"]).timestamp() < time.time()
    )
    assert [each["status"] for each in found("NOOP")] == ["sent", "accepted", "completed"]
    assert not found("noop", "--from", mode["utc"]) and not found("safe", "--to", 0.9) and not found("%")
    assert mode["utc"][11:] in loopsat("search", session.archive, "> safe").stdout
    loopsat("export", session.archive, "--out", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        assert all(began < datetime.fromisoformat(row["utc"]).timestamp() < time.time() for row in csv.DictReader(file))


@pytest.mark.parametrize(("out", "kept"), [("r.db", "r.db"), ("r.csv", "r.partial.db")])
def test_a_killed_run_with_a_board_leaves_its_recording(start, tmp_path, out, kept):
    def steps():
        try:
            return load(tmp_path / kept).steps
        except InputError:
            return 0

    run = start("run", "wheels/testbed", "--board", "virtual", "--set", "run.duration_s=6000", "--out", out)
    seen = until(steps)
    run.kill()
    run.wait()
    assert steps() >= seen
    assert "before the end of its run" in loopsat("export", kept, "--out", "so-far.csv", cwd=tmp_path).stderr
    loopsat("run", "wheels/testbed", "--board", "virtual", "--out", f"whole{out[1:]}", cwd=tmp_path)
    assert [path.name for path in tmp_path.glob("whole*")] == [f"whole{out[1:]}"]


def test_the_tcp_link_carries_what_the_yamcs_example_expects(start, tmp_path):
    config = yaml.safe_load((EXAMPLES / "yamcs" / "yamcs.loopsat.yaml").read_text())
    (link,), dictionary = config["dataLinks"], tmp_path / Path(config["mdb"][0]["args"]["file"]).name
    port, tcp_port = free_port(), free_port()
    read_until(start("station", "--port", port, "--archive", "a.db", "--ccsds-port", tcp_port), "CCSDS")
    start("fly", "wheels/testbed", "--port", port)
    with PatientClient(port) as client, socket.create_connection((link["host"], tcp_port)) as reader:
        client.send("noop")
        loopsat("export", tmp_path / "a.db", "--out", dictionary)
        definition, rows = space_packet_parser.load_xtce(dictionary), {}
        for raw in space_packet_parser.ccsds_generator(reader):
            assert len(raw) <= link["packetInputStreamArgs"]["maxPacketLength"]
            if (packet := definition.parse_bytes(raw)).get("STRUCTURE") == 0:
                rows[packet["CYCLE"]] = packet["truth_rate_x"]
            if len(rows) == 30:
                break
    assert list(rows.values()) == hil.run("wheels/testbed")["truth.rate.x"][list(rows)].tolist()


def test_mcap_has_foxgloves_poses_frames_and_log(tmp_path):
    late = {"sequences.s.steps": ["after 5 safe"], "executive.start": ["s"], "run.duration_s": 10.0}
    export.save(recording := hil.run("attitude/cubesat-mission", late), tmp_path / "a.mcap")
    found = {}
    with (tmp_path / "a.mcap").open("rb") as file:
        for schema, _, message in make_reader(file).iter_messages():
            found.setdefault(schema.name, []).append(json.loads(message.data))
    poses, frames = [each["pose"] for each in found["foxglove.PoseInFrame"]], found["foxglove.FrameTransform"]
    assert [[each["orientation"][axis] for axis in "wxyz"] for each in poses] == recording["truth.attitude"].tolist()
    assert [[each["translation"][axis] for axis in "xyz"] for each in frames] == recording["truth.position"].tolist()
    (warning,) = (each for each in found["foxglove.Log"] if each["name"] == "mode")
    assert (warning["level"], warning["timestamp"]) == (3, {"sec": 5, "nsec": 0})


def test_dollar_signs_in_a_description_are_drawn_as_they_are(tmp_path):
    text = "Bench #2: $12 motors, 50% cheaper than the $24 ones"
    export.save(hil.run("attitude/slew", {"description": text}), tmp_path / "a.db")
    loopsat("plot", tmp_path / "a.db", "--out", tmp_path / "a.svg")
    assert any(text in each for each in svg_texts(tmp_path / "a.svg"))
