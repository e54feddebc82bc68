"""The `save` and `load` commands. The disk is only touched off the loop."""

import importlib
from concurrent.futures import Executor
from pathlib import Path

from flightsw.core.declare import Command
from flightsw.errors import BadValue, InputError
from flightsw.executive.commands import Deferred
from flightsw.executive.executive import Executive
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
        """As `set` commands, so that the recording holds the values. If one would be refused, none is given."""
        parameters = self._executive.parameters
        try:
            parameters.rehearse(blocks)
        except BadValue as error:
            raise InputError(f"{self._file.path}: {error} Nothing was loaded.") from None
        before = parameters.values()
        for key, table in blocks.items():
            if table != before.get(key) and not self._executive.submit(["set", key, format_value(table)], SOURCE):
                raise InputError(f"{self._file.path}: {key} was refused.")
        changed = [key for key, table in parameters.values().items() if table != before[key]]
        return f"Loaded {self._file.path}; changed: {', '.join(changed) or 'nothing'}."
