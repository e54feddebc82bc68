"""A scenario with the users' Python files that it needs, for another machine."""

import ast
import contextlib
import hashlib
import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flightsw.core.catalog import is_user_type
from flightsw.scenario.load import Scenario
from flightsw.scenario.schema import Table
from flightsw.version import VERSION


@dataclass(frozen=True)
class Parcel:
    name: str
    table: Table
    files: dict[str, bytes]  # by relative path, in one numbered folder for each of the user's
    places: dict[str, str]  # each user's block type, with its file's path among those
    version: str

    @classmethod
    def of(cls, scenario: Scenario) -> "Parcel":
        folders: dict[Path, int] = {}
        files: dict[str, bytes] = {}
        places: dict[str, str] = {}

        def pack(kind: str) -> str:
            file, _, class_name = kind.rpartition(":")
            path = Path(file).absolute()
            folder = folders.setdefault(path.parent, len(folders) + 1)
            for each in _with_helpers(path):
                files[f"{folder}/{each.relative_to(path.parent).as_posix()}"] = each.read_bytes()
            places[kind] = f"{folder}/{path.name}:{class_name}"
            return kind

        return cls(scenario.name, _with_user_types(scenario.table, pack), files, places, VERSION)

    def fingerprint(self) -> str:
        """Equal for two parcels whose runs are the same, wherever their files lie."""
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}
        sweeps = list(self.table.get("disperse", {}))  # their order is that of the grid
        table = _with_user_types(self.table, self.places.__getitem__)
        text = json.dumps([table, sweeps, digests, self.version], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    @contextlib.contextmanager
    def unpacked(self, folder: Path) -> Iterator[Callable[[Table], Table]]:
        """Writes the files there, and gives the function that points a scenario's tables at them."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        before = set(sys.modules)
        try:
            yield lambda table: _with_user_types(table, lambda kind: str(folder / self.places[kind]))
        finally:
            # A worker outlives the campaign, and the next one may bring another helper of the same name.
            for name in set(sys.modules) - before:
                if Path(getattr(sys.modules[name], "__file__", None) or "").is_relative_to(folder):
                    del sys.modules[name]


def _with_user_types(value: Any, change: Callable[[str], str], is_type: bool = False) -> Any:
    if isinstance(value, dict):
        types = ("type", "values") if str(value.get("key")).endswith(".type") else ("type",)
        return {key: _with_user_types(item, change, key in types) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_user_types(item, change, is_type) for item in value]
    return change(value) if is_type and isinstance(value, str) and is_user_type(value) else value


def _with_helpers(path: Path) -> list[Path]:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    found = [path] if path.is_file() else []
    for each in found:
        for name in _imported(each):
            beside = [path.parent / f"{name}.py", *sorted((path.parent / name).rglob("*.py"))]
            found += [helper for helper in beside if helper.is_file() and helper not in found]
    return found


def _imported(path: Path) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # reported if a run comes to load it
        for node in ast.walk(ast.parse(path.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names = [node.module]
            yield from {name.partition(".")[0] for name in names} - {"flightsw", "groundsw", "hil", "firmware"}
