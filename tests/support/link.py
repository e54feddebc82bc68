"""A small flight's header, for tests that make their own packets."""

from flightsw.core.declare import XYZ, Command, Signal
from flightsw.records import Dictionary, Header, SignalEntry

SIGNALS = (SignalEntry(Signal("truth.rate", "rad/s", XYZ), XYZ, 0), SignalEntry(Signal("sensor.level", "m"), (), 3))
DICTIONARY = Dictionary("", SIGNALS, (Command("noop", "Do nothing."),))
HEADER = Header("probe", "0", 100.0, 0, {"run": {}}, (DICTIONARY,))
