"""The scenarios that ship with loopsat."""

from pathlib import Path

from flightsw.scenario.load import Library

LIBRARY = Library(Path(__file__).parent / "scenarios")
