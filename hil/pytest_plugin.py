"""The `loopsat_up` fixture, which pytest finds wherever loopsat is installed."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import hil

if TYPE_CHECKING:
    from hil.session import Session


@pytest.fixture
def loopsat_up(tmp_path: Path) -> Iterator[Callable[..., "Session"]]:
    """Like `hil.up`, but archiving under the test's own folder, and stopping all when the test ends."""
    numbers = itertools.count(1)
    with contextlib.ExitStack() as sessions:

        def up(*arguments: Any, **options: Any) -> "Session":
            options.setdefault("archive", tmp_path / f"flight-{next(numbers)}.db")
            return sessions.enter_context(hil.up(*arguments, **options))

        yield up
