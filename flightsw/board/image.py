"""The files that make a board a testbed. A virtual board and a physical one get the very same."""

import json
from pathlib import Path

import firmware
from firmware.protocol import TESTBEDS
from flightsw.board.bench import BenchParams

MAIN = b"# Installed by loopsat flash.\nfrom firmware.start import start\n\nstart()\n"


def image_of(bench: BenchParams) -> dict[str, bytes]:
    """By path on the board. main.py comes last, so that it never starts a firmware that is half there."""
    settings = bench.for_firmware()
    root = Path(firmware.__file__).parent
    others = set(TESTBEDS) - {settings["testbed"]}
    sources = [path for path in sorted(root.rglob("*.py")) if path.stem not in others]
    files = {path.relative_to(root.parent).as_posix(): path.read_bytes() for path in sources}
    return files | {"bench.json": json.dumps(settings).encode(), "main.py": MAIN}
