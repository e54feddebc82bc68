"""The screen and its keys. The command line always has the focus, and nothing ever covers the craft's state."""

import itertools
import os
import sys
from collections.abc import Callable, Iterator

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.containers import Container, Horizontal

from flightsw.errors import LoopsatError
from groundsw.client import Client
from groundsw.console import status
from groundsw.console.charts import chart_lines, span_s
from groundsw.console.desk import Desk, Note
from groundsw.console.journal import wrapped
from groundsw.console.pane import ALARM, NOTICE, QUIET, Pane, fitted, plain, short
from groundsw.console.prompt import Prompt
from groundsw.console.values import value_lines
from groundsw.console.watch import REFRESH_HZ
from groundsw.help import explain

_WIDE = 120
_MOST_ALARMS = 3
_PAGES = {  # each page's panes; the page keys scroll the first
    "help": ("help",),
    "main": ("values", "charts", "events", "commands"),
    "values": ("values",),
    "charts": ("charts",),
    "log": ("events", "commands"),
    "craft": ("craft",),
}
_KEYS = """\
Ctrl-S, F12   Safe every craft at once, with no confirmation.
Tab, Up, Down Complete a word; go through earlier commands.
Esc           Clear the line, refuse a hazardous command, leave this page.
F1 to F6      Turn to a page. PgUp, PgDn and the wheel scroll it.
F7, F8        Begin a command that injects a fault, or clears one.
Ctrl-N, -P    The next or the previous craft.
Click         Chart a value.
Ctrl-C        Withdraw the last command, if it has not left the station.
Ctrl-Q        Leave.
"""


class Console(App[None]):
    """`is_running` is for a flight that was started with the console; what it raises is shown as an alarm."""

    TITLE = "loopsat"
    CSS_PATH = "console.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS = [
        Binding("ctrl+s,f12", "safe", priority=True),
        *(Binding(f"f{number}", f"page('{page}')", priority=True) for number, page in enumerate(_PAGES, 1)),
        Binding("ctrl+c", "withdraw", priority=True),
        Binding("f7", "begin('fault ')"),
        Binding("f8", "begin('clear ')"),
        Binding("ctrl+n", "step_craft(1)"),
        Binding("ctrl+p", "step_craft(-1)"),
        Binding("pagedown", "scroll(1)", priority=True),
        Binding("pageup", "scroll(-1)", priority=True),
    ]

    def __init__(self, client: Client, craft: str = "", is_running: Callable[[], bool] | None = None) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        self._desk = Desk(client, craft, self._turn_to, self.exit)
        self._is_flying, self._ending = is_running, Text()
        self._page, self._stopping = "main", False
        self._ticks = itertools.count()
        self._prompt = Prompt(lambda line: self._desk.offer(line).words, self._enter, self._cancel)
        names = ("status", "alarms", "values", "charts", "help", "craft", "advice", "sign", "keys")
        self._panes = {name: Pane(name) for name in names}
        self._panes |= {name: Pane(name, newest_last=True) for name in ("events", "commands")}

    def stop(self) -> None:
        """Leave, and restore the terminal. A signal handler may call it."""
        self._stopping = True
        if not os.isatty(2):  # it has hung up, and writing to it would fail
            with open(os.devnull, "w") as nowhere:  # noqa: PTH123
                for stream in (sys.__stdout__, sys.__stderr__):
                    os.dup2(nowhere.fileno(), stream.fileno() if stream else 2)

    def compose(self) -> ComposeResult:
        panes = self._panes
        yield from (panes["status"], panes["alarms"])
        upper = Container(*(panes[name] for name in ("values", "charts", "help", "craft")), id="upper")
        yield Container(upper, Container(panes["events"], panes["commands"], id="lower"), id="body")
        yield panes["advice"]
        yield Horizontal(panes["sign"], self._prompt, id="line")
        yield panes["keys"]

    def on_mount(self) -> None:
        self._prompt.focus()
        self._desk.update()
        self._arrange()
        self.set_interval(1 / REFRESH_HZ, self._tick)

    def on_resize(self) -> None:
        self.call_after_refresh(self._arrange)

    def on_input_changed(self) -> None:
        self._draw_advice()

    def on_click(self, event: events.Click) -> None:
        pane, watch = self._panes["values"], self._desk.chosen
        if event.widget is pane and watch and (row := event.screen_y - pane.region.y - 1) >= 0:
            lines = itertools.islice(value_lines(watch, pane.size.width), pane.skipped + row, None)
            if line := next(lines, None):
                self._desk.chart_first(line[0])
                self._turn_to("charted")

    def action_safe(self) -> None:
        self._desk.safe_all()
        self._prompt.drop()
        self._draw_advice()

    def action_withdraw(self) -> None:
        self._desk.withdraw()

    def action_page(self, page: str) -> None:
        self._desk.topic = ""
        self._turn_to(page)

    def action_begin(self, line: str) -> None:
        self._desk.question = None
        self._prompt.put(line)

    def action_step_craft(self, step: int) -> None:
        desk, pane = self._desk, self._panes["craft"]
        desk.step_craft(step)
        if desk.chosen:
            pane.skipped = max(0, list(desk.watches.values()).index(desk.chosen) - pane.size.height // 2)
        self._draw()

    def action_scroll(self, pages: int) -> None:
        for name in _PAGES[self._page][: 2 if self._page == "log" else 1]:
            self._panes[name].scroll_lines(pages * max(self._panes[name].size.height - 1, 1))
        self._draw()

    def _enter(self, line: str) -> None:
        if line and not self._desk.question:
            self._prompt.remember(line)
        self._desk.enter(line)
        self._draw_advice()

    def _cancel(self) -> None:
        if self._desk.question:
            self._enter("")
        else:
            self._desk.note = Note()
            self._turn_to("main")

    def _turn_to(self, page: str) -> None:
        """`charted` is any page with charts on it."""
        if page == "charted":
            page = self._page if "charts" in _PAGES[self._page] else "charts"
        self._page = page
        for pane in self._panes.values():
            pane.skipped = 0
        self._arrange()

    def _arrange(self) -> None:
        wide = self.size.width >= _WIDE
        shown = [name for name in _PAGES[self._page] if wide or (self._page, name) != ("main", "commands")]
        self.screen.set_class(wide, "wide")
        for name in {name for names in _PAGES.values() for name in names}:
            self._panes[name].display = name in shown
        self._panes["values"].set_class("charts" in shown, "shared")
        self._panes["events"].set_class("commands" in shown, "shared")
        self.query_one("#upper").display = self._page != "log"
        self.query_one("#lower").display = "events" in shown
        self.call_after_refresh(self._draw)

    def _tick(self) -> None:
        if self._stopping:
            self.exit()
            return
        if self._is_flying and not self._ending:
            try:
                if not self._is_flying():
                    self._ending = plain("The flight has ended. Ctrl-Q leaves.", NOTICE)
            except LoopsatError as error:
                self._ending = plain(f"Aborted: {str(error).rstrip('.')}. Ctrl-Q leaves.", ALARM)
        self._desk.update()
        self._draw(numbers=next(self._ticks) % 2 == 0)  # any faster, and they could not be read

    def _draw(self, numbers: bool = True) -> None:
        desk, panes = self._desk, self._panes
        watch, watches = desk.chosen, list(desk.watches.values())
        several = len(watches) > 1
        position = f"{watches.index(watch) + 1}/{len(watches)} " if watch and several else ""
        state = status.state_line(watch, desk.station, position, self.size.width) if watch else plain("loopsat", "bold")
        panes["status"].show([state, status.link_line(watch, desk.station)])
        self._draw_alarms()
        self._draw_advice()
        panes["keys"].show([self._keys()])
        merged = not panes["commands"].display
        for name in _PAGES[self._page]:
            pane, (width, height) = panes[name], panes[name].size
            match name:
                case "values" | "charts" if not numbers:
                    pass
                case "values":
                    pane.show((line for _, line in value_lines(watch, width)) if watch else (), "Values")
                case "charts" if watch:
                    pane.show(chart_lines(watch, width, height - 1), f"Charts, last {span_s(watch):g} s")
                case "charts":
                    pane.show((), "Charts")
                case "events":
                    lines = desk.journal.lines(width, several, commands=merged)
                    pane.show(lines, "Events and commands" if merged else "Events")
                case "commands" if not merged:
                    pane.show(desk.journal.lines(width, several, events=False), "Commands")
                case "craft":
                    pane.show(status.craft_lines(watches, watch, desk.station), "Craft: Ctrl-N next, Ctrl-P previous")
                case "help":
                    pane.show(map(plain, wrapped(desk.topic or self._help(), width, "      ")), "Help")

    def _draw_alarms(self) -> None:
        desk, pane = self._desk, self._panes["alarms"]
        alarms = [
            self._ending,
            plain(desk.problem, NOTICE),
            *status.alarm_lines([*desk.watches.values()], desk.station),
        ]
        alarms = [alarm for alarm in alarms if alarm]
        if len(alarms) > _MOST_ALARMS:
            alarms[_MOST_ALARMS - 1 :] = [plain(f"And {len(alarms) - _MOST_ALARMS + 1} more alarms.", NOTICE)]
        rows = 2 if len(alarms) > 1 else _MOST_ALARMS
        lines = [line for alarm in alarms for line in list(alarm.wrap(self.console, max(self.size.width, 10)))[:rows]]
        if len(lines) != pane.size.height:
            pane.styles.height = len(lines)
        pane.show(lines)

    def _draw_advice(self) -> None:
        self._panes["sign"].show([plain("?", ALARM) if self._desk.question else plain(">", "bold")])
        self._panes["advice"].show(self._advice(self.size.width))

    def _advice(self, width: int) -> Iterator[Text]:
        desk, rule = self._desk, plain("─" * width, QUIET)
        if question := desk.question:
            yield fitted(plain(f"Hazardous: {' '.join(question.words)}", ALARM), width)
            first, *others = question.views
            whom = f"all {len(question.views)} craft" if others else short(first.label)
            yield plain(f"Type y and Enter to send it to {whom}. Esc refuses.", NOTICE)
        elif self._prompt.value and desk.note.style != ALARM:
            words, advice = desk.offer(self._prompt.value)
            lines = [plain("  ".join(words), "cyan")] if words else []
            yield from [plain(advice) or rule, *lines] if lines else _two_lines(advice, "", width)
        else:
            text, style = desk.note if desk.note.text else ("Type a command. Tab completes it; F1 lists them.", QUIET)
            yield from _two_lines(text, style, width)

    def _keys(self) -> Text:
        keys = [plain(" ^S SAFE ALL ", ALARM)]
        names = [*_PAGES, *(("fault", "clear") if self.size.width >= 100 else ())]
        for key, name in [*((f"F{number}", name) for number, name in enumerate(names, 1)), ("^Q", "quit")]:
            keys.append(Text.assemble((key, "bold"), " ", (name, "underline" if name == self._page else QUIET)))
        return Text(" " if self.size.width < _WIDE else "  ").join(keys)

    def _help(self) -> str:
        own = "\n".join(f"{command.usage:<17} {command.meaning}" for command in self._desk.own_commands.values())
        watch = self._desk.chosen
        return f"{_KEYS}\n{own}\n\n{explain(watch.view.dictionary) if watch else ''}"


def _two_lines(text: str, style: str, width: int) -> list[Text]:
    """A short text has a rule above it."""
    lines = [plain(line, style) for line in wrapped(text.replace("\n", "; "), width)]
    return [plain("─" * width, QUIET), *lines] if len(lines) == 1 else [lines[0], Text(" ").join(lines[1:])]
