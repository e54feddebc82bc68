"""What a run says about itself: its header and dictionary, its events and its commands."""

from typing import Any, Literal

import msgspec

from flightsw.core.declare import Command, Severity, Signal

Status = Literal["sent", "accepted", "completed", "failed"]


class Record(msgspec.Struct, frozen=True, omit_defaults=True):
    pass


class SignalEntry(Record):
    """A signal and its place in the craft's row of values."""

    signal: Signal
    components: tuple[str, ...]
    offset: int

    @property
    def size(self) -> int:
        return len(self.components) or 1

    def columns(self, craft: str = "") -> list[str]:
        name = scoped(self.signal.name, craft)
        return [f"{name}.{component}" for component in self.components] or [name]


class ParameterEntry(Record):
    name: str
    unit: str
    meaning: str
    value: Any  # at the start of the run
    minimum: float | None = None
    maximum: float | None = None


class LimitEntry(Record):
    signal: str
    severity: Severity
    min: float | None = None
    max: float | None = None


class Dictionary(Record):
    """All that the ground needs to know of one craft."""

    craft: str  # empty where the scenario has one unnamed craft
    signals: tuple[SignalEntry, ...]
    commands: tuple[Command, ...] = ()
    parameters: tuple[ParameterEntry, ...] = ()
    limits: tuple[LimitEntry, ...] = ()

    @property
    def width(self) -> int:
        return sum(entry.size for entry in self.signals)

    def groups(self) -> dict[str, slice]:
        """The stretch of the row that each group of signals takes. Each group is one telemetry packet."""
        groups: dict[str, slice] = {}
        for entry in self.signals:
            start = groups[entry.signal.group].start if entry.signal.group in groups else entry.offset
            groups[entry.signal.group] = slice(start, entry.offset + entry.size)
        return groups


class BoardInfo(Record):
    port: str
    testbed: str
    interpreter: str
    virtual: bool


class Header(Record):
    """What a run is: enough to read its recording, and to repeat it."""

    name: str
    version: str
    rate_hz: float
    seed: int
    scenario: dict[str, Any]
    craft: tuple[Dictionary, ...]
    boards: dict[str, BoardInfo] = {}


class EventRecord(Record):
    cycle: int
    craft: str
    name: str
    severity: Severity
    text: str


class CommandRecord(Record):
    """One step in the life of a command."""

    id: str
    cycle: int  # it acts before this cycle runs
    craft: str
    source: str
    words: tuple[str, ...]
    status: Status
    detail: str = ""


def scoped(signal: str, craft: str) -> str:
    """A signal's name across the run: truth.position of craft2 is truth.craft2.position."""
    return signal.replace(".", f".{craft}.", 1) if craft else signal
