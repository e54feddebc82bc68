"""The files that make a board a testbed. A virtual board and a physical one get the very same."""

import json
import zlib
from pathlib import Path

import firmware
from firmware.protocol import FIELD_MAX, TESTBEDS
from flightsw.board.bench import BenchParams

MAIN = b"# Installed by loopsat flash.\nfrom firmware.start import start\n\nstart()\n"


def image_of(bench: BenchParams) -> dict[str, bytes]:
    """By path on the board. main.py comes last, so that it never starts a firmware that is half there."""
    settings = bench.for_firmware() | {"image": fingerprints(bench)}
    return _sources(bench) | {"bench.json": json.dumps(settings).encode(), "main.py": MAIN}


def fingerprints(bench: BenchParams) -> tuple[int, int]:
    """Of the firmware and of the bench. A board keeps them, so that a host can ask what it was flashed with."""
    code, settings = b"".join(_sources(bench).values()), json.dumps(bench.for_firmware()).encode()
    return zlib.crc32(code) & FIELD_MAX, zlib.crc32(settings) & FIELD_MAX


def _sources(bench: BenchParams) -> dict[str, bytes]:
    root = Path(firmware.__file__).parent
    others = set(TESTBEDS) - {bench.for_firmware()["testbed"]}
    sources = [path for path in sorted(root.rglob("*.py")) if path.stem not in others]
    return {path.relative_to(root.parent).as_posix(): path.read_bytes() for path in sources}
