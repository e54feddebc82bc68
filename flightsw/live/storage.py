"""The `save` and `load` commands. The disk is only touched off the loop."""

import importlib
from concurrent.futures import Executor
from pathlib import Path

from flightsw.core.declare import Command
from flightsw.errors import BadValue, InputError
from flightsw.executive.executive import Deferred, Executive
from flightsw.executive.parameters import ParameterFile
from flightsw.files import format_value
from flightsw.scenario.schema import Table

SOURCE = "parameter file"


class Storage:
    def __init__(self, executive: Executive, path: Path, worker: Executor) -> None:
        craft = executive.craft.name
        self._file = ParameterFile(path.with_stem(f"{path.stem}.{craft}") if craft else path)
        self._executive, self._worker = executive, worker
        importlib.import_module("tomlkit")  # now, since an import in flight would hold up the loop
        executive.register(Command("save", "Save the parameters to their file."), self._save)
        executive.register(Command("load", "Load the saved parameters."), self._load)

    def _save(self) -> Deferred:
        work = self._worker.submit(self._file.save, self._executive.parameters.values())
        return Deferred(work, lambda _: f"Saved to {self._file.path}.")

    def _load(self) -> Deferred:
        return Deferred(self._worker.submit(self._file.load), self._apply)

    def _apply(self, blocks: dict[str, Table]) -> str:
        """As `set` commands, so that the recording holds the values. If one is refused, none stays."""
        parameters = self._executive.parameters
        before = parameters.values()
        changed: list[str] = []
        try:
            for key, table in blocks.items():
                parameters.validated(key, table)
        except BadValue as error:
            raise InputError(f"{self._file.path}: {error}") from None
        for key, table in blocks.items():
            if table == before.get(key):
                continue
            if not self._set(key, table):
                for each in changed:
                    self._set(each, before.get(each.lower(), {}))
                raise InputError(f"{self._file.path}: {key} was refused, so nothing was loaded.")
            changed.append(key)
        return f"Loaded {self._file.path}; changed: {', '.join(changed) or 'nothing'}."

    def _set(self, key: str, table: Table) -> bool:
        return self._executive.submit(["set", key, format_value(table)], SOURCE)
