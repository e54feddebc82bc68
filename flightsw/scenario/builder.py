"""Making one craft's blocks from its tables."""

import contextlib
from collections.abc import Iterator

from flightsw.core import catalog
from flightsw.core.block import Block, PythonBlock
from flightsw.core.crosslink import Crosslink
from flightsw.core.declare import Signal
from flightsw.core.params import Params
from flightsw.core.validate import field_for, fields_of, out_of_range, validate
from flightsw.core.wiring import Node
from flightsw.errors import BadValue, LoopsatError, suggest
from flightsw.scenario.load import Scenario
from flightsw.scenario.merge import is_given, lookup
from flightsw.scenario.schema import HELPERS, Table

MOST_WATCHED_PAIRWISE = 100  # craft. Beyond this, a monitor of every pair runs only where a scenario names it.


@contextlib.contextmanager
def blamed_on(key: str, block: Block | None = None) -> Iterator[None]:
    """Errors name the table `key`. Whatever a user's own block raises is reported there too."""
    try:
        yield
    except BadValue as error:
        raise error.under(key) from None
    except LoopsatError:
        raise
    except Exception as error:
        if isinstance(error, ArithmeticError) and block and not isinstance(block, PythonBlock):
            raise out_of_range(block.params).under(key) from None
        if not isinstance(block, PythonBlock):
            raise
        raise BadValue(key, catalog.describe_failure(error)) from None


class Builder:
    def __init__(self, scenario: Scenario, craft: str, packages: tuple[str, ...]) -> None:
        self.scenario = scenario
        self.craft = craft
        self.table = scenario.craft_table(craft)
        self.params = scenario.craft_params(craft)
        self.number = int(craft.removeprefix("craft") or 1)
        self.neighbours = self._neighbours()
        self._packages = packages
        self._defaults: dict[type[Block], Node] = {}

    def node(self, key: str, role: str, table: Table, flight: bool) -> Node:
        """The block that a table describes."""
        given = {name: value for name, value in table.items() if name != "type"}
        return self.make(self.kind(key, role, table), key, given, flight)

    def kind(self, key: str, role: str, table: Table) -> type[Block]:
        with blamed_on(f"{key}.type"):
            return self._kind(role, table.get("type"))

    def make(self, kind: type[Block], key: str, table: Table, flight: bool) -> Node:
        given = dict(table)
        rate_hz = None if kind.role in ("plant", "board") else given.pop("rate_hz", None)
        params = self.validated(kind.Params, key, given)
        with blamed_on(key, PythonBlock() if issubclass(kind, PythonBlock) else None):
            block = kind()
        return self.place(block, key, params, flight, rate_hz)

    def place(self, block: Block, key: str, params: Params | None, flight: bool, rate_hz: object = None) -> Node:
        """Give a block its rate, its noise stream and its parameters."""
        run = self.scenario.params.run
        with blamed_on(key, block):
            block.every = _divisor(rate_hz, run.rate_hz) if is_given(rate_hz) else 1
            block.dt = block.every / run.rate_hz
            block.stream = f"{run.seed}/{self.craft}/{key}"
            block.craft_number, block.craft_count = self.number, len(self.scenario.craft)
            block.neighbours = self.neighbours
            block.params = params
            block.configure(params)
            _check_ports(block)
        return Node(block, key, flight)

    def validated(self, kind: type[Params], key: str, table: Table) -> Params:
        """The parameters in a table, with those that it leaves out taken from their sources in the scenario."""
        try:
            fields = fields_of(kind)
        except (TypeError, NameError, AssertionError) as error:
            raise BadValue(f"{key}.type", f"its Params must be a flightsw.blocks.Params class. {error}") from None
        with blamed_on(key):
            given = {field_for(typed, fields) for typed in table}
        sources = {name: field.source for name, field in fields.items() if field.source and name not in given}
        taken = {name: value for name, source in sources.items() if is_given(value := self._source(source))}
        try:
            return validate(kind, table | taken)
        except BadValue as error:
            name = error.key.partition("[")[0]
            if name in taken:
                raise BadValue(error.key.replace(name, sources[name], 1), error.problem) from None
            hint = f" It is taken from {sources[name]} where that is given." if name in sources else ""
            raise BadValue(error.key, error.problem + hint).under(key) from None

    def crosslink(self) -> Node:
        params = self.params.crosslink
        return self.place(Crosslink(), "crosslink", params, False, params.rate_hz)

    def defaults(self, signal: str) -> Iterator[Node]:
        """The default blocks that write a signal. Of rivals, those whose parameters this scenario supplies."""
        kinds = catalog.default_writers(self._packages).get(signal, [])
        for kind in [kind for kind in kinds if self._supplies(kind)] or kinds:
            if kind not in self._defaults:
                self._defaults[kind] = self.make(kind, kind.role or kind.kind, {}, kind.role != "sensor")
            yield self._defaults[kind]

    def default_monitors(self, available: set[str]) -> list[Node]:
        watches_peers = 1 < len(self.scenario.craft) <= MOST_WATCHED_PAIRWISE
        return [
            self.make(kind, kind.kind, {}, flight=False)
            for kind in catalog.defaults(self._packages)
            if kind.role == "monitor"
            and (watches_peers or not kind.peers)
            and available.issuperset(signal.name for signal in kind.inputs.values())
        ]

    def _source(self, source: str) -> object:
        """The value at a key. "sensors.type=gyro" is the table of that type, whatever its name."""
        section, _, kind = source.partition(".type=")
        found = lookup(self.table, section)
        if not kind or not isinstance(found, dict):
            return found
        tables = [table for table in found.values() if str(table.get("type")).lower() == kind]
        return {key: value for key, value in tables[0].items() if key != "type"} if tables else None

    def _supplies(self, kind: type[Block]) -> bool:
        needed = [field.source for field in fields_of(kind.Params).values() if field.required]
        return all(source and is_given(lookup(self.table, source)) for source in needed)

    def _neighbours(self) -> tuple[int, ...]:
        count, hears = len(self.scenario.craft), self.params.crosslink.hears
        if hears and max(hears) > count:
            raise BadValue("crosslink.hears", f"names craft {max(hears)}, and there are only {count}.")
        numbers = range(1, count + 1) if hears is None else dict.fromkeys(hears)
        return tuple(number for number in numbers if number != self.number)

    def _kind(self, role: str, name: object) -> type[Block]:
        if isinstance(name, str):
            return catalog.find(name, role, self._packages)
        defaults = [kind for kind in catalog.defaults(self._packages) if role and kind.role == role]
        if name is None and len(defaults) == 1 and role in HELPERS:
            return defaults[0]
        kinds = [kind.kind for package in self._packages for kind in catalog.built_in(package) if kind.role == role]
        raise BadValue("", f"{'is missing' if name is None else 'must be text'}. {suggest('', kinds)}")


def _check_ports(block: Block) -> None:
    for port, signal in (*block.inputs.items(), *block.outputs.items()):
        if not isinstance(signal, Signal):
            raise BadValue("type", f"its port {port} must be a Signal (from flightsw.blocks), not {signal!r}.")


def _divisor(rate_hz: object, base_hz: float) -> int:
    if isinstance(rate_hz, int | float) and not isinstance(rate_hz, bool) and base_hz / 1e9 < rate_hz <= base_hz:
        every = round(base_hz / rate_hz)
        if abs(every * rate_hz / base_hz - 1) < 1e-6:
            return every
    raise BadValue("rate_hz", f"must be run.rate_hz ({base_hz:g}) divided by a whole number.")
