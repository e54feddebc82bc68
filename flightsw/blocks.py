"""What a user's own block needs. Standard signals are in each subject's `signals` module."""

from flightsw.core.declare import WXYZ, XYZ, Event, Signal
from flightsw.core.params import Matrix, NonNegative, Params, Positive, Vector, about
from flightsw.core.python_block import PythonBlock

__all__ = [
    "WXYZ",
    "XYZ",
    "Event",
    "Matrix",
    "NonNegative",
    "Params",
    "Positive",
    "PythonBlock",
    "Signal",
    "Vector",
    "about",
]
