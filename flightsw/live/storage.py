"""Parameter files, and the `save` and `load` commands. The disk is only touched off the loop."""

from concurrent.futures import Executor
from pathlib import Path

import tomlkit

from flightsw.core.declare import Command
from flightsw.errors import BadValue, InputError
from flightsw.executive.commands import Deferred, Handler
from flightsw.executive.executive import Executive
from flightsw.files import format_value, read_toml, replacing
from flightsw.scenario.schema import Table

PARAMETER_FORMAT = 1
SOURCE = "parameter file"


def default_parameter_file(scenario: str) -> Path:
    return Path(f"{Path(scenario.replace(':', '-')).stem}.parameters.toml").absolute()


class Storage:
    """Commands cannot name a path: it is fixed when the flight starts."""

    def __init__(self, executive: Executive, path: Path, worker: Executor) -> None:
        craft = executive.craft.name
        self._path = path.with_stem(f"{path.stem}.{craft}") if craft else path
        self._executive, self._worker = executive, worker

    def commands(self) -> list[tuple[Command, Handler]]:
        return [
            (Command("save", "Save the parameters to their file."), self._save),
            (Command("load", "Load the saved parameters."), self._load),
        ]

    def _save(self) -> Deferred:
        work = self._worker.submit(_write, self._path, self._executive.parameters.values())
        return Deferred(work, lambda _: f"Saved to {self._path}.")

    def _load(self) -> Deferred:
        return Deferred(self._worker.submit(_read, self._path), self._apply)

    def _apply(self, blocks: dict[str, Table]) -> str:
        """As `set` commands, so that the recording holds the values. If one would be refused, none is given."""
        parameters = self._executive.parameters
        try:
            parameters.rehearse(blocks)
        except BadValue as error:
            raise InputError(f"{self._path}: {error} Nothing was loaded.") from None
        before = parameters.values()
        for key, table in blocks.items():
            if table != before.get(key) and not self._executive.submit(["set", key, format_value(table)], SOURCE):
                raise InputError(f"{self._path}: {key} was refused.")
        changed = [key for key, table in parameters.values().items() if table != before[key]]
        return f"Loaded {self._path}; changed: {', '.join(changed) or 'nothing'}."


def _write(path: Path, blocks: dict[str, Table]) -> None:
    with replacing(path) as scratch:
        scratch.write_text(tomlkit.dumps({"format": PARAMETER_FORMAT, "blocks": blocks}), encoding="utf-8")


def _read(path: Path) -> dict[str, Table]:
    table = read_toml(path)
    if table.get("format") != PARAMETER_FORMAT or not isinstance(table.get("blocks"), dict) or len(table) != 2:
        raise InputError(f"{path}: is not a parameter file: it must hold format = {PARAMETER_FORMAT} and blocks.")
    blocks: dict[str, Table] = table["blocks"]
    return blocks
