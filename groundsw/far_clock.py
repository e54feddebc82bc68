"""Another machine's clock, as its messages show it. The quickest of them says the most, since delay only adds."""

import math
import time

_DRIFT = 2e-4  # the most that two clocks differ in rate


class FarClock:
    def __init__(self) -> None:
        self._ahead_s, self._heard_at = -math.inf, time.monotonic()

    def hear(self, clock_s: float) -> None:
        now = time.monotonic()
        self._ahead_s, self._heard_at = max(clock_s - now, self._ahead_s - _DRIFT * (now - self._heard_at)), now

    def theirs(self, moment_s: float) -> float:
        """Delay on the link can only make it earlier."""
        return moment_s + self._ahead_s

    def ours(self, clock_s: float) -> float:
        return clock_s - self._ahead_s
