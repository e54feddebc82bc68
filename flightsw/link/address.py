"""Where a station is. This module is light, so that the command line can show its defaults at once."""

import ipaddress
from dataclasses import dataclass
from pathlib import Path

from flightsw.errors import InputError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5870


@dataclass(frozen=True)
class Address:
    port: int = DEFAULT_PORT
    host: str = LOOPBACK
    key: Path | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise InputError(f"--port: must be from 0 to 65535, not {self.port}.")
        if not self.is_loopback and self.key is None:
            raise InputError(
                f"--host {self.host}: any address but loopback needs --key. `loopsat keys` makes the keys."
            )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        return f"tcp://{LOOPBACK}:{self.port}" if self.host.lower() == "localhost" else f"tcp://{self}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"
