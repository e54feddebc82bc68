"""Winning a board back. Closing a port, opening one and greeting a board can all block, so a thread does them."""

import threading
from collections.abc import Callable

from flightsw.board.link import Hello, Link, LinkLost, NoBoard
from flightsw.errors import InputError

_RETRY_S = 0.3


class Redial:
    def __init__(self, lost: Link, dial: Callable[[], tuple[Link, Hello]]) -> None:
        self.found: tuple[Link, Hello] | None = None
        self.refusal = ""  # why the board that is there will not do
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._keep_trying, args=(lost, dial), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()
        self._thread.join()
        if self.found:
            self.found[0].close()

    def _keep_trying(self, lost: Link, dial: Callable[[], tuple[Link, Hello]]) -> None:
        lost.hang_up()
        while not self.found and not self._cancelled.wait(_RETRY_S):
            try:
                self.found = dial()
            except (NoBoard, LinkLost):
                pass
            except InputError as error:
                self.refusal = str(error)
