"""The lines that are always in view: the craft's state, the health of each link, and alarms."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from groundsw.console.pane import ALARM, BAD, GOOD, NOTICE, QUIET, SEVERITY_STYLES, fitted, plain, short
from groundsw.console.watch import Watch
from groundsw.display import age, alarm_text
from groundsw.messages import Overview

_GAP = Text("  ")


def state_line(watch: Watch, station: Overview | None, position: str, width: int) -> Text:
    flight, law = watch.view.flight, watch.state("executive.law")
    if flight.health.ended or flight.link.ended:
        pace = plain("ENDED", NOTICE)
    elif not (station and flight.link.downlink):
        pace = plain("NO CONTACT", BAD)
    elif watch.view.is_stale("executive"):
        pace = plain(f"stale {age(watch.view.age_s('executive'))}", BAD)
    else:
        pace = plain("PAUSED", NOTICE) if flight.health.paused else plain(f"{flight.health.speed:g}x")
    is_still = flight.health.paused or flight.health.ended
    clock = Text.assemble(("t ", QUIET), f"{flight.time_s if is_still else int(flight.time_s):.9g} s  ", pace)
    state = _GAP.join([Text(), *_state(watch), Text.assemble(("law ", QUIET), plain(law or "-")), Text()])
    room = max(width - state.cell_len - clock.cell_len - len(position), 8)
    name = Text.assemble(plain(position, QUIET), plain(short(watch.view.label, room), "bold"))
    return fitted(name + state, width - clock.cell_len) + clock


def link_line(watch: Watch | None, station: Overview | None) -> Text:
    parts = [_health("station", station is not None), *(_links(watch, station) if watch else ())]
    if watch and station:
        link, health = watch.view.flight.link, watch.view.flight.health
        parts.append(plain(f"gaps {link.lost:,} cycles", NOTICE) if link.lost else plain("no gaps", QUIET))
        if rejected := link.rejected + health.rejected + station.rejected:
            parts.append(plain(f"{rejected:,} rejected", NOTICE))
    return _GAP.join(parts)


def alarm_lines(watches: Sequence[Watch], station: Overview | None) -> Iterator[Text]:
    """What is wrong with the station or with any craft, whichever one is shown."""
    if station and station.alarm:
        yield plain(f"Station: {station.alarm}", ALARM)
    for watch in watches if station else ():
        view = watch.view
        name = f"{short(view.label)}: " * (len(watches) > 1)
        if view.flight.link.ended:
            continue
        if not view.flight.link.downlink:
            yield plain(f"{name}No telemetry is coming from the craft.", BAD)
            continue
        if not view.flight.link.uplink:
            yield plain(f"{name}The craft does not hear the station: commands cannot reach it.", BAD)
        if (board := view.flight.health.boards.get(view.name)) and board.fault:
            yield plain(f"{name}Board: {board.fault}", BAD)
        for alarm in view.alarms:
            if alarm.severity != "info":
                yield plain(f"{name}{alarm_text(alarm, view.dictionary)}", SEVERITY_STYLES[alarm.severity])
        if view.flight.health.alarms is None and view.flight.health.cycle and view.dictionary.limits:
            yield plain(f"{name}This flight's loopsat is too old to report its limits. Watch the events.", NOTICE)
        if view.flight.delay:
            yield plain(f"{name}{view.flight.delay.capitalize()}.", NOTICE)


def craft_lines(watches: Sequence[Watch], chosen: Watch | None, station: Overview | None) -> Iterator[Text]:
    width = max((len(short(watch.view.label, 18)) for watch in watches), default=0) + 2
    for watch in watches:
        name = plain(
            f"{'>' if watch is chosen else ' '} {short(watch.view.label, 18)}", "bold" if watch is chosen else ""
        )
        mode, armed = _state(watch)
        yield Text(" ").join([fitted(name, width), fitted(mode, 9), fitted(armed, 8), *_links(watch, station)])


def _state(watch: Watch) -> list[Text]:
    mode, armed = watch.state("executive.mode"), watch.state("executive.armed")
    if watch.view.is_stale("executive"):
        return [plain(f"{mode}?", QUIET), plain(f"{armed}?", QUIET)]
    return [
        plain(f" {mode.upper()} ", "black on " + {"safe": "yellow", "standby": "white"}.get(mode, GOOD)),
        plain("ARMED", "bold magenta") if armed == "armed" else plain(armed, QUIET),
    ]


def _links(watch: Watch, station: Overview | None) -> list[Text]:
    """Beyond a link that is down, health is unknown."""
    flight = watch.view.flight
    if flight.link.ended:
        return [plain("the flight has ended", QUIET)]
    heard, board = bool(station and flight.link.downlink), flight.health.boards.get(watch.view.name)
    links = [
        _health("uplink", flight.link.uplink if station else None),
        _health("downlink", flight.link.downlink if station else None),
    ]
    if info := flight.header.boards.get(watch.view.name):
        links.append(
            _health("virtual board" if info.virtual else "board", not board.fault if board and heard else None)
        )
        if board and (board.missed or board.refused):
            links.append(plain(f"{board.missed:,} missed, {board.refused:,} refused", NOTICE))
    return links if info else [*links, plain("no board", QUIET)]


def _health(name: str, is_well: bool | None) -> Text:
    word, style = {True: ("ok", GOOD), False: ("DOWN", ALARM), None: ("?", NOTICE)}[is_well]
    return Text.assemble((f"{name} ", QUIET), (word, style))
