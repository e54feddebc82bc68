"""Sequence files: one command a line, with comments after a #."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flightsw.errors import BadValue, InputError, LoopsatError
from flightsw.executive import commands
from flightsw.files import read_text, typing_slip, without_comment
from flightsw.records import Dictionary
from groundsw.client import TIMEOUT_S, Client

MAX_COMMANDS = 10_000


class Step(NamedTuple):
    place: str  # the file and line
    words: list[str]
    hazardous: bool


def read_steps(path: Path, dictionary: Dictionary) -> list[Step]:
    """What to send, all of it checked. From the first timed line on, the rest is one sequence for the craft to run."""
    steps = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if command := without_comment(line).strip():
            steps.append(_checked(f"{path}: line {number}", command, dictionary))
        if len(steps) > MAX_COMMANDS:
            raise InputError(f"{path}: holds over {MAX_COMMANDS:,} commands. Split it into several files.")
    if not steps:
        raise InputError(f"{path}: holds no command.")
    for first, step in enumerate(steps):
        if step.words[0].lower() in ("after", "at"):
            name = re.sub(r"\W+", "-", path.stem.lower())
            rest = " ; ".join(" ".join(each.words) for each in steps[first:])
            return [*steps[:first], _checked(f"{step.place} on", f"sequence {name} {rest}", dictionary)]
    return steps


def send_steps(
    client: Client, steps: list[Step], craft: str = "", confirm: bool = False, timeout_s: float = TIMEOUT_S
) -> Iterator[tuple[Step, str]]:
    """Each step with its answer, once it has completed on board. One that fails stops the rest."""
    for step in steps:
        try:
            yield step, client.send(step.words, craft=craft, confirm=confirm, timeout_s=timeout_s)
        except LoopsatError as error:
            stopped = LoopsatError(f"{step.place}: {error} Nothing after it was sent.")
            stopped.exit_status = error.exit_status
            raise stopped from None


def _checked(place: str, command: str, dictionary: Dictionary) -> Step:
    if slip := typing_slip(command):
        raise InputError(f"{place}: {slip}.")
    if re.search(r"\s[-+]?\d+,\d+(\s|$)", re.sub(r"\[.*\]", "", command)):
        raise InputError(f"{place}: a decimal comma; use a point.")
    try:
        words = commands.split(command)
        return Step(place, words, commands.check(words, dictionary.commands, dictionary.parameters).hazardous)
    except BadValue as error:
        raise InputError(f"{place}: {error}") from None
