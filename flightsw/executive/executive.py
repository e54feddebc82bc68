"""One craft's executive: its commands, and the life of each."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgspec

from flightsw.core.catalog import describe_failure
from flightsw.core.declare import Argument, Command, Event, Severity
from flightsw.core.engine import Engine
from flightsw.core.faults import FAULT_TYPES
from flightsw.core.limit import Limit
from flightsw.core.planner import PLAN_WANTED
from flightsw.core.wiring import Node
from flightsw.craft import Craft
from flightsw.errors import BadValue, LoopsatError, choose
from flightsw.executive import commands
from flightsw.executive.commands import Deferred, Handler
from flightsw.executive.injection import Injector
from flightsw.executive.modes import Modes
from flightsw.executive.parameters import Parameters
from flightsw.executive.planning import Planning
from flightsw.executive.sequences import Queue, Queued
from flightsw.records import CommandRecord, Dictionary, EventRecord, LimitEntry, Status
from flightsw.scenario.builder import blamed_on

Log = list[EventRecord | CommandRecord]
ONBOARD = "onboard"  # the source of commands that the flight code gives itself, which a replay gives again


class Executive:
    def __init__(
        self,
        craft: Craft,
        engine: Engine,
        rate_hz: float,
        log: Log,
        reschedule: Callable[[], None],
        stand_ins: Iterable[tuple[Command, Handler]] = (),
    ) -> None:
        """`stand_ins` serve the commands that neither the executive nor a block has."""
        self.craft = craft
        self.modes = Modes(craft, self._switched)
        self.parameters = Parameters(craft.nodes)
        self.injector = Injector(craft.channels, craft.components)
        self.planning = Planning(craft.nodes, self.submit, self.announce)
        self._engine, self._rate_hz, self._log, self._reschedule = engine, rate_hz, log, reschedule
        self._queue = Queue(rate_hz)
        self._stepping: Queued | None = None
        self._chained: dict[str, int] = {}  # the cycle in which a queued step last started each sequence
        self._deferred: list[tuple[CommandRecord, Deferred]] = []
        self._ids = itertools.count(1)
        self._sequences: dict[str, list[list[str]]] = {}
        self._commands: dict[str, tuple[Command, Handler]] = {}
        self._declare_commands()
        for command, handler in stand_ins:
            self._commands.setdefault(command.name, (command, handler))
        self._read_sequences()
        self._start()

    @property
    def time_s(self) -> float:
        return self._engine.cycle / self._rate_hz

    def register(self, command: Command, handler: Handler) -> None:
        self._commands[command.name] = (command, handler)

    def dictionary(self) -> Dictionary:
        aliases = self.craft.wiring.aliases
        limits = self.craft.params.limits.values()
        return Dictionary(
            self.craft.name,
            tuple(self.craft.recorded),
            tuple(command for command, _ in self._commands.values()),
            self.parameters.entries,
            tuple(
                LimitEntry(aliases.get(each.signal, each.signal), each.severity, each.min, each.max) for each in limits
            ),
        )

    def submit(self, words: Sequence[str], source: str, id: str = "", confirmed: bool = True) -> bool:
        """Check a command and carry it out before the next cycle. Each step is logged. Returns False if it failed."""
        id = id or f"{self.craft.name or 'craft'}-{next(self._ids)}"
        record = CommandRecord(id, self._engine.cycle, self.craft.name, source, tuple(words), "accepted")
        try:
            checked = self._check(words)
            if checked.hazardous and not confirmed:
                raise BadValue(checked.command.name, "is hazardous, and was not confirmed.")
        except BadValue as error:
            return self._conclude(record, "failed", str(error))
        self._log.append(record)
        return self._attempt(record, functools.partial(self._commands[checked.command.name][1], *checked.values))

    def run_due(self) -> int:
        """Carry out what is due before this cycle. Returns the next cycle that needs the executive."""
        if self._deferred:
            self.finish_deferred(wait=False)
        cycle = self._engine.cycle
        while queued := self._queue.due(cycle):
            self._stepping = queued
            succeeded = self.submit(queued.words, f"{ONBOARD}: {queued.name or f'queue {queued.number}'}")
            self._stepping = None
            if not succeeded:
                self._queue.drop([queued])
                what = f"Sequence {queued.name} stopped" if queued.name else "A time-tagged command failed"
                self.announce("sequence-failed", "error", f"{what} at: {' '.join(queued.words)}")
            elif not self._queue.proceed(queued, cycle) and queued.name:
                self.announce("sequence-done", "info", f"Sequence {queued.name} is done")
        return min(self._queue.next_due, cycle + 1) if self._deferred else self._queue.next_due

    def finish_deferred(self, wait: bool) -> None:
        for record, deferred in [each for each in self._deferred if wait or each[1].work.done()]:
            self._deferred.remove((record, deferred))
            self._attempt(record, lambda slow=deferred: slow.finish(slow.work.result()))  # type: ignore[misc]

    def react(self, node: Node, event: Event, text: str) -> None:
        """Log an event from the cycle that just ran, and act on it."""
        self._log.append(EventRecord(self._engine.cycle - 1, self.craft.name, event.name, event.severity, text))
        if event.severity == "critical" and self.modes.mode != "safe":
            self.submit(["safe"], f"{ONBOARD}: {node.key}" if node.flight else node.key)
        if event == PLAN_WANTED:
            self.submit(["replan", node.key], f"{ONBOARD}: {node.key}")
        if isinstance(node.block, Limit) and event.name == "limit-cleared":
            self.modes.breached.discard(node.block.name)
        elif isinstance(node.block, Limit):
            if node in self.modes.running:  # going safe may have ended its watch
                self.modes.breached.add(node.block.name)
            if node.block.params.sequence:
                self.submit(["start", node.block.params.sequence], f"{ONBOARD}: {node.key}")

    def announce(self, name: str, severity: Severity, text: str) -> None:
        self._log.append(EventRecord(self._engine.cycle, self.craft.name, name, severity, text))

    def _check(self, words: Sequence[str]) -> commands.Checked:
        return commands.check(words, (command for command, _ in self._commands.values()), self.parameters.entries)

    def _attempt(self, record: CommandRecord, action: Callable[[], str | Deferred | None]) -> bool:
        try:
            result = action()
        except LoopsatError as error:
            return self._conclude(record, "failed", str(error))
        except Exception as error:  # such as from a user's own check: the flight outlives any command
            return self._conclude(record, "failed", f"unexpected {describe_failure(error)}")
        if isinstance(result, Deferred):
            self._deferred.append((record, result))
            return True
        return self._conclude(record, "completed", result or "")

    def _conclude(self, record: CommandRecord, status: Status, detail: str) -> bool:
        self._log.append(msgspec.structs.replace(record, cycle=self._engine.cycle, status=status, detail=detail))
        return status == "completed"

    def _start(self) -> None:
        params = self.craft.params
        for node in self.craft.nodes:
            with blamed_on(node.key, node.block):
                if not node.flight:
                    node.block.reset()
        for name, fault in params.faults.items():
            with blamed_on(f"faults.{name}"):
                self.injector.add(name, fault)
        self.modes.start()
        for name in params.executive.start:
            with blamed_on("executive.start"):
                self._start_sequence(choose(name, self._sequences, "sequence"))

    # Modes

    def _enter(self, mode: str) -> None:
        if mode == "safe":
            # Whatever is queued could arm it again, so it goes; only a sequence that asked for this carries on.
            self._queue.drop([queued for queued in self._queue.matching("all") if queued is not self._stepping])
        self.modes.enter(mode)

    def _switched(self, before: str, mode: str) -> None:
        if mode != before:
            self.announce("mode", "warning" if mode == "safe" else "info", f"Mode {before} -> {mode}")
        self._reschedule()

    # Parameters and blocks' own commands

    def _get(self, name: str) -> str:
        return f"{name} = {msgspec.json.encode(self.parameters.get(name)).decode()}"

    def _set(self, name: str, value: Any) -> None:
        self.parameters.set(name, value)

    def _target(self, value: Any) -> None:
        node = self._running_node(lambda node: bool(node.block.target), "has a target")
        self.parameters.change(node, {node.block.target: value})

    def _block_command(self, name: str, *values: Any) -> None:
        node = self._running_node(lambda node: any(each.name == name for each in node.block.commands), f"takes {name}")
        with blamed_on(node.key, node.block):
            changes = getattr(node.block, name.replace("-", "_"))(*values)
        if changes:
            self.parameters.change(node, changes)

    def _running_node(self, fits: Callable[[Node], bool], what: str) -> Node:
        for node in self.craft.nodes:
            if (node in self.modes.running or not node.flight) and fits(node):
                return node
        raise BadValue("", f"nothing that runs in mode {self.modes.mode} {what}.")

    # Sequences

    def _read_sequences(self) -> None:
        hazardous = []
        for name, sequence in self.craft.params.sequences.items():
            self._sequences[name] = []
            for number, line in enumerate(sequence.steps, 1):
                try:
                    self._sequences[name].append(commands.split(line))
                    checked = self._check(self._sequences[name][-1])
                except BadValue as error:
                    raise BadValue(f"sequences.{name}.steps[{number}]", str(error)) from None
                # One that starts another is taken as hazardous, whatever that other holds.
                if checked.hazardous or "start" in map(str.lower, self._sequences[name][-1]):
                    hazardous.append(name)
        start, handler = self._commands["start"]
        self.register(msgspec.structs.replace(start, hazardous_with=tuple(dict.fromkeys(hazardous))), handler)
        for name, limit in self.craft.params.limits.items():
            with blamed_on(f"limits.{name}.sequence"):
                if limit.sequence:
                    choose(limit.sequence, self._sequences, "sequence")

    def _start_sequence(self, name: str) -> str:
        return self._enqueue(name, self._sequences[name])

    def _upload(self, name: str, words: list[str]) -> str:
        if name.lower() in ("", "all") or name.isdecimal():
            raise BadValue("", f"{name!r} cannot name a sequence, since `abort` reads it otherwise.")
        steps = commands.steps(words)
        for step in steps or [[]]:
            self._check(step)
        return self._enqueue(name, steps)

    def _enqueue(self, name: str, steps: list[list[str]]) -> str:
        cycle = self._engine.cycle
        if name and self._stepping:
            # Sequences that start each other go round once a cycle, or the cycle would never come.
            again, self._chained[name] = self._chained.get(name) == cycle, cycle
            cycle += again
        return f"Queued as {self._queue.start(name, steps, cycle).number}."

    def _tag(self, timing: str, seconds: float, words: list[str]) -> str:
        if timing == "at" and self._queue.cycles(seconds) < self._engine.cycle:
            raise BadValue("", f"{seconds:g} s has passed; it is now {self.time_s:g} s.")
        return self._enqueue("", [[timing, repr(seconds), *words]])

    def _abort(self, which: str) -> str:
        found = self._queue.matching(which)
        for queued in found:
            queued.steps.clear()
        self._queue.drop(found)
        return f"Aborted {len(found)}."

    def _declare_commands(self) -> None:
        craft, add = self.craft, self.register

        def word(name: str, choices: Sequence[str]) -> Argument:
            return Argument(name, "word", tuple(choices))

        parameter, value = Argument("parameter", "parameter"), Argument("value", "value")
        timed = (Argument("seconds", minimum=0), Argument("command", "command"))
        fault = (
            word("signal", list(craft.channels)),
            word("type", FAULT_TYPES),
            Argument("key=value", "words", optional=True),
        )
        add(Command("noop", "Do nothing, and say so."), lambda: None)
        add(Command("safe", "Disarm, empty the queue and go to safe mode."), lambda: self._enter("safe"))
        add(Command("mode", "Change mode.", (word("mode", craft.modes),)), self._enter)
        add(Command("arm", "Let the actuators move.", hazardous=True), self.modes.arm)
        add(Command("disarm", "Stop the actuators and go to standby."), self.modes.disarm)
        add(Command("law", "Switch law.", (word("law", craft.laws),)), self.modes.select_law)
        add(Command("target", "Set what guidance aims for.", (value,)), self._target)
        add(Command("get", "Read a parameter.", (parameter,)), self._get)
        add(Command("set", "Change a parameter.", (parameter, value)), self._set)
        add(Command("at", "Queue a command for a time since the start.", timed), functools.partial(self._tag, "at"))
        add(Command("after", "Queue a command for later.", timed), functools.partial(self._tag, "after"))
        add(
            Command("start", "Start a sequence.", (word("sequence", list(craft.params.sequences)),)),
            self._start_sequence,
        )
        steps = (Argument("name", "word"), Argument("step ; step ...", "words"))
        add(Command("sequence", "Start a new sequence.", steps, hazardous=True), self._upload)
        add(Command("queue", "List the queued commands and sequences."), self._queue.listing)
        add(
            Command("abort", "Drop one from the queue by number or name, or all.", (Argument("which", "word"),)),
            self._abort,
        )
        add(
            Command("fault", "Inject a fault. Its keys are those of a scenario's fault.", fault, hazardous=True),
            lambda *arguments: self.injector.inject(self.time_s, *arguments),
        )
        add(Command("faults", "List the faults."), lambda: self.injector.listing())
        add(
            Command("clear", "Remove a fault, or all.", (Argument("fault", "word", optional=True),)),
            lambda *name: self.injector.clear(*name),
        )
        for command, handler in self.planning.commands():
            add(command, handler)
        for command in {command.name: command for node in craft.nodes for command in node.block.commands}.values():
            if command.name in self._commands:
                raise BadValue("", f"a block declares the command {command.name}, which the executive has already.")
            add(command, functools.partial(self._block_command, command.name))
