"""The examples in the pages on scenarios and laws. A block whose first line is a comment with a file name is saved."""

import re
from pathlib import Path

import pytest
from support.simulation import TESTS

import hil

FILE = re.compile(r"```\w+\n(# (\w+\.(?:py|toml))\n.*?)```", re.DOTALL)
SCRIPT = re.compile(r"```python\n(import hil\n.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", ["scenarios.md", "writing-a-law.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    text = (TESTS.parent / "docs" / page).read_text()
    monkeypatch.chdir(tmp_path)
    for content, name in FILE.findall(text):
        Path(name).write_text(content)
    scenarios = sorted(Path().glob("*.toml"))
    assert scenarios
    for path in scenarios:
        for variant in ("", *re.findall(r"\[variants\.([\w-]+)\]", path.read_text())):
            recording = hil.run(f"{path}:{variant}".rstrip(":"))
            assert recording.passed and recording.checks, recording.summary()
    for script in SCRIPT.findall(text):
        exec(script, {})
