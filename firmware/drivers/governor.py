"""Keeps a wheel under its speed limit, knowing nothing of its motor.

Edges tell of a speed only once it has passed. So the governor carries the speeds of the last two stretches of edges
forward to its next look, and the wheel coasts while that would be over the limit. It also lowers a ceiling on the
voltage, since the full supply would carry the wheel over between two looks. The ceiling creeps back up.
It needs some six edges in which to see a rush from rest.

All that it knows of a wheel is in one array, because on a Pico an attribute costs as much as a hundred sums.
"""

from array import array

from firmware import const, micropython, ptr32

COAST = const(-1)

_LIMIT = const(1024)  # speeds are in these parts of the limit
_AIM = const(1016)
_GENTLE = const(24)  # a gain in speed between two looks that is small enough to be caught in time
_AHEAD_US = const(3300)  # the next look comes within this, if the last did, even behind a frame
_LONGEST_WAIT_US = const(50_000)
# Long stretches even out a tachometer's uneven edges. Short ones see the rush that follows a jump in voltage.
_LONG_EDGES = const(8)  # at the limit
_SHORT_US = const(1500)
_STILL_US = const(4_000_000)
_TICKS = const(0x3FFFFFFF)
_KEPT = const(32)  # edges, at most one from each look

# Places in the array. It starts with the times of the edges that are kept.
_PLACES = const(_KEPT)  # of those edges, in counts
_NEWEST = const(2 * _KEPT)
_LOOKED_US = const(_NEWEST + 1)
_CEILING_MV = const(_NEWEST + 2)
_APPLIED_MV = const(_NEWEST + 3)  # when it was last let run
USUAL_MV = const(_NEWEST + 4)  # to be cleared when the voltage changes its sign
_COASTING = const(_NEWEST + 5)
_GAIN = const(_NEWEST + 6)  # in speed, until the next look
_LIMIT_MV = const(_NEWEST + 7)
_LONG_US = const(_NEWEST + 8)
_SCALE = const(_NEWEST + 9)  # over the period of an edge, it gives the speed
_SHIFT = const(_NEWEST + 10)  # of that period, to keep the scale below 2**30
_COUNT = const(_NEWEST + 11)
URGENT = const(_NEWEST + 12)  # 1 while the wheel could be over the limit within a few milliseconds


def governor(limit_counts_per_s: int, limit_mv: int, now_us: int) -> array:
    state = array("i", [(now_us - _STILL_US) & _TICKS] * _KEPT + [0] * (URGENT + 1 - _KEPT))
    period = 16_000_000 // limit_counts_per_s  # of an edge at the limit, in sixteenths of a microsecond
    state[_LOOKED_US], state[_CEILING_MV], state[_LIMIT_MV] = now_us, limit_mv, limit_mv
    state[_LONG_US] = min(max(_LONG_EDGES * period >> 4, _SHORT_US), _STILL_US >> 2)
    state[_SHIFT] = 0 if period < 1 << 20 else 4
    state[_SCALE] = period * (_LIMIT >> state[_SHIFT])
    return state


@micropython.viper
def allow(governor: object, count: int, edge_us: int, now_us: int, wanted_mv: int) -> int:
    """The largest voltage that the wheel may have until the next look, or COAST."""
    state = ptr32(governor)
    if count != state[_COUNT]:
        # A count is entered at its top going down. So a wheel that rocks on one edge is seen to stay where it is.
        place = count + ((count - state[_COUNT]) >> 23 & 1)
        newest = (state[_NEWEST] + 1) & (_KEPT - 1)
        state[_COUNT], state[_NEWEST] = count, newest
        state[_PLACES + newest], state[newest] = place, edge_us
    waited_us = (now_us - state[_LOOKED_US]) & _TICKS
    if waited_us > _LONGEST_WAIT_US:
        waited_us = _LONGEST_WAIT_US
    state[_LOOKED_US] = now_us
    ceiling, applied, usual = state[_CEILING_MV], state[_APPLIED_MV], state[USUAL_MV]
    if not state[_COASTING]:
        applied = wanted_mv if wanted_mv < ceiling else ceiling
        usual += (applied - usual) * 3 * (waited_us >> 4) >> 13  # it takes about 45 ms to become the usual voltage
        state[_APPLIED_MV], state[USUAL_MV] = applied, usual
    jumped = applied > usual + (usual >> 2) + 100
    room = _AIM - int(_foresee(governor, now_us, waited_us if waited_us > _AHEAD_US else _AHEAD_US, jumped))
    state[URGENT] = 1 if jumped or room < _LIMIT >> 1 else 0
    if room >= 0:
        if state[_GAIN] << 6 <= room:  # or else it is on its way to the limit already
            ceiling += 1 + (((ceiling + 500) * ((room if room < 128 else 128) + 4) >> 8) * (waited_us >> 4) >> 11)
        state[_CEILING_MV] = ceiling if ceiling < state[_LIMIT_MV] else state[_LIMIT_MV]
        state[_COASTING] = 0
        return state[_CEILING_MV]
    if applied and not state[_COASTING]:
        gain = state[_GAIN]
        if gain > _GENTLE:
            state[_CEILING_MV] = applied * (3 * _GENTLE >> 2) // gain
        else:
            state[_CEILING_MV] = applied - (applied * (gain + 1) // (4 * _GENTLE))
    state[_COASTING] = 1
    return COAST


@micropython.viper
def _foresee(governor: object, now_us: int, ahead_us: int, jumped: bool) -> int:
    """The size of the speed at the next look."""
    state = ptr32(governor)
    newest, stretch_us = state[_NEWEST], _SHORT_US if jumped else state[_LONG_US]
    state[_GAIN] = 0
    quiet_us = (now_us - state[newest]) & _TICKS
    if quiet_us > _TICKS >> 1:  # the edge came just after the look began
        quiet_us = 0
    if quiet_us > state[_LONG_US]:
        return 0
    later = newest
    speed = earlier_speed = last_us = span_us = direction = 0
    for stretch in range(2):
        for back in range(1, _KEPT >> 1):
            earlier = (later - back) & (_KEPT - 1)
            span_us = (state[later] - state[earlier]) & _TICKS
            if span_us >= stretch_us:
                break
        steps = ((state[_PLACES + later] - state[_PLACES + earlier] + 0x800000) & 0xFFFFFF) - 0x800000
        if stretch == 0:
            direction = 1 if steps > 0 else -1
        earlier_speed = 0
        if steps * direction > 0 and span_us < _STILL_US:
            earlier_speed = state[_SCALE] // (((span_us << 4) // (steps * direction) >> state[_SHIFT]) + 1)
        if stretch == 0:
            if earlier_speed > 4 * _LIMIT or earlier_speed == 0 or (earlier_speed < _LIMIT >> 1 and not jumped):
                return earlier_speed  # it is beyond doubt
            speed, last_us, later = earlier_speed, span_us, earlier
    if speed <= earlier_speed:
        return speed
    if span_us > 3 * last_us:  # it was at rest, and has not been gaining for all that time
        span_us = 3 * last_us
    apart = ((last_us + span_us) >> 7) + 1  # the middles of the stretches, in 64 us
    state[_GAIN] = (speed - earlier_speed) * (ahead_us >> 6) // apart
    return speed + (speed - earlier_speed) * (((last_us >> 1) + quiet_us + ahead_us) >> 6) // apart
