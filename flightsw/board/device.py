"""A board as two blocks: one samples it at the start of a cycle, and the other drives it at the end."""

import contextlib
import time
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from firmware import protocol
from flightsw.board.link import Link, LinkLost
from flightsw.core.block import PythonBlock
from flightsw.core.declare import Event, Signal
from flightsw.craft import ARMED
from flightsw.errors import Aborted, InputError, LoopsatError
from flightsw.records import BoardInfo

MIN_RATE_HZ = 2000 / protocol.FAILSAFE_MS  # one command may be lost without tripping the failsafe
_SILENCE_S = 0.25
_RETRY_S = 0.5
_CONNECT_S = 3.0
_LOCK_STEP_S = 10.0


class Board(PythonBlock):
    """A testbed's subclass declares its signals and packs its fields. Whatever goes wrong, the craft ends up safe."""

    role = "board"
    actuators: ClassVar[Mapping[str, Signal]] = {}
    events = (
        Event("board-fault", "critical", ""),
        Event("board-back", "info", ""),
        Event("board-limit", "warning", ""),
    )

    def __init__(self) -> None:
        self.driver = Driver(self)
        self.fault = "the board is not connected."
        self.missed = 0  # samples
        self.refused = 0  # frames, by the board
        self.round_trip_s = 0.0
        self.waited_s = 0.0  # on the link, in all
        self.clock_s = 0.0  # the board's, since the first sample
        self._port = self._interpreter = ""
        self._link: Link | None = None
        self._advance: Callable[[float], None] | None = None
        self._reconnects = self._armed = self._arming = self._tripped = self._unanswered = False
        self._stamp = 0
        self._microseconds: int | None = None
        self._heard_at = self._tried_at = 0.0
        self._news: list[str] = []

    def accept(self, description: list[int]) -> None:
        """Take in the testbed's part of the hello. Raise InputError if this bench cannot serve the scenario."""

    def needs_no_plant(self) -> bool:
        """Whether this bench is a whole vehicle, with nothing left to simulate."""
        return False

    def unpack(self, fields: list[int]) -> None:
        raise NotImplementedError

    def pack(self, actuators: Any) -> list[int]:
        raise NotImplementedError

    def connect(self, port: str, reconnect: bool, clock: Callable[[float], None] | None = None) -> None:
        """`clock` moves a virtual board's time on, in lock-step. Without `reconnect`, a fault aborts the run."""
        self._port, self._reconnects, self._advance = port, reconnect, clock
        self._open(_LOCK_STEP_S if clock else _CONNECT_S)

    def close(self) -> None:
        if self._link:
            with contextlib.suppress(LinkLost):
                for _ in range(3):
                    if self._link.request(protocol.DISARM, (), 0.05) is not None:
                        break
        self._drop_link()

    def info(self) -> BoardInfo:
        return BoardInfo(self._port, self.kind, self._interpreter, self._advance is not None)

    def inhibit(self) -> str:
        return self.fault

    def tell(self, event: str, text: str) -> None:
        self._news.append(text)
        self.report(event)

    def describe(self, index: int, value: float) -> tuple[Event, str]:
        return self.events[index], self._news.pop(0)

    def step(self) -> None:
        began = time.perf_counter()
        reply = None
        try:
            if self._link:
                reply = self._sample()
            else:
                self._try_again()
        except LinkLost as error:
            self._trip(str(error))
        self.waited_s += time.perf_counter() - began
        for port in self.outputs:
            if self.uses(port):
                self.set_valid(port, reply is not None)
        if reply is not None:
            self.unpack(reply[protocol.SAMPLE_FIELDS :])

    def drive(self, armed: bool, fields: list[int]) -> None:
        # After a fault, the executive must be seen to disarm before its "armed" counts again.
        self._tripped = self._tripped and armed
        if not self._link or self._tripped:
            return
        began = time.perf_counter()
        try:
            if armed and not self._armed:
                self._arming = True
                self._armed = self._link.request(protocol.ARM, [self._stamp], self._patience_s()) == [protocol.ARMED]
            if armed and self._armed:
                self._link.send(protocol.DRIVE, [self._stamp, *fields])
                self._unanswered = True
            elif not armed and (self._armed or self._arming):
                self._armed = False
                self._arming = self._link.request(protocol.DISARM, (), self._patience_s()) is None
        except LinkLost as error:
            self._trip(str(error))
        self.waited_s += time.perf_counter() - began

    def _open(self, patience_s: float) -> None:
        self._link = Link(self._port, self.params.baud)
        try:
            hello = self._link.hello(patience_s, self.kind)
            if hello is None:
                fix = f"If it is blank, run: loopsat flash {self.kind} --port {self._port}"
                raise InputError(f"{self._port}: the board does not answer. {fix}")
            self.accept(hello.description)
        except BaseException:
            self._drop_link()
            raise
        self._interpreter, self.fault = hello.interpreter, ""
        self._armed = self._arming = self._unanswered = False
        self._microseconds, self._heard_at = None, self.time_s

    def _sample(self) -> list[int] | None:
        assert self._link
        if self._advance:
            if self._unanswered:  # time must not move on before the board has acted
                self._link.receive(self._patience_s())
            self._advance(self.time_s)
        self._unanswered = False
        began = time.perf_counter()
        reply = self._link.request(protocol.SAMPLE, (), self._patience_s())
        if reply is None or len(reply) < protocol.SAMPLE_FIELDS:
            self.missed += 1
            if self._advance or self.time_s - self._heard_at >= _SILENCE_S:
                raise LinkLost(f"{self._port}: link lost: the board has stopped answering.")
            return None
        self.round_trip_s, self._heard_at = time.perf_counter() - began, self.time_s
        state, self._stamp, microseconds, self.refused = reply[: protocol.SAMPLE_FIELDS]
        if state == protocol.BOOTED:
            raise LinkLost(f"{self._port}: the board rebooted. Check its power supply.")
        if state == protocol.TIMED_OUT:
            raise LinkLost(
                f"{self._port}: the board went safe, because no command reached it for {protocol.FAILSAFE_MS} ms."
            )
        if self._armed and state != protocol.ARMED:
            raise LinkLost(f"{self._port}: something else disarmed the board. Is another program using it?")
        self._armed = state == protocol.ARMED
        if self._microseconds is not None:
            self.clock_s += ((microseconds - self._microseconds) & protocol.FIELD_MASK) * 1e-6
        self._microseconds = microseconds
        return reply

    def _patience_s(self) -> float:
        return _LOCK_STEP_S if self._advance else min(max(0.75 * self.dt, 0.01), 0.05)

    def _trip(self, cause: str) -> None:
        self.close()
        self.fault, self._tripped, self._tried_at = cause, True, self.time_s
        if not self._reconnects:
            raise Aborted(f"{cause} (t = {self.time_s:g} s)")
        self.tell("board-fault", cause)

    def _try_again(self) -> None:
        if self.time_s - self._tried_at < _RETRY_S:
            return
        self._tried_at = self.time_s
        try:
            self._open(0.05)
        except LoopsatError as error:
            if "wrong" in str(error) and str(error) != self.fault:
                self.fault = str(error)
                self.tell("board-fault", self.fault)
        else:
            self.tell(
                "board-back", f"{self._port}: the board is back, disarmed. To go on: mode standby, arm, mode active."
            )

    def _drop_link(self) -> None:
        if self._link:
            self._link.close()
        self._link = None


class Driver(PythonBlock):
    """The board's second half, which runs after the flight code."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.inputs = {"armed": ARMED, **board.actuators}

    def dimensions(self) -> dict[str, int]:
        return self.board.dimensions()

    def step(self) -> None:
        self.board.drive(bool(self.armed[0]), self.board.pack(self))
