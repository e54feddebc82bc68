"""Simulation and hardware in the loop: plants, device models, the virtual board and the `loopsat` command."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from groundsw.recording import Recording

__all__ = ["run"]


def run(
    scenario: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    board: str | Mapping[str, str] | None = None,
) -> "Recording":
    """Run a scenario to its end and return its recording.

    `scenario` is a built-in name or a TOML path. `overrides` maps dotted keys to values, as `--set` does.
    `board` is "virtual" or a serial port, or one of those for each craft.

    Bad input raises `flightsw.errors.InputError`. A run that aborts returns what it recorded; `abort` says why.
    """
    # Imported here so that the command line starts without NumPy.
    from hil.batch import run_scenario
    from hil.library import LIBRARY

    return run_scenario(LIBRARY.load(str(scenario), overrides), board)
