"""How a live flight is run, beside what its scenario says."""

from dataclasses import dataclass, field
from pathlib import Path

from flightsw.errors import InputError
from flightsw.link.address import Address
from flightsw.link.backlog import BUFFER_BYTES

MIN_SPEED, MAX_SPEED = 0.001, 10_000.0


@dataclass(frozen=True)
class Options:
    address: Address = field(default_factory=Address)
    name: str = ""  # by which the ground knows it; the scenario's if empty
    speed: float = 1.0
    paused: bool = False
    duration_s: float | None = None
    parameters: Path | None = None
    buffer_bytes: int = BUFFER_BYTES

    def check(self, physical: bool) -> None:
        if not MIN_SPEED <= self.speed <= MAX_SPEED:
            raise InputError(f"--speed: must be from {MIN_SPEED:g} to {MAX_SPEED:g}.")
        if self.duration_s is not None and not 0 < self.duration_s < 1e9:
            raise InputError("--duration: must be a positive number of seconds.")
        if physical and (self.speed != 1 or self.paused):
            raise InputError("--speed and --paused: a board on a port runs in real time only.")
