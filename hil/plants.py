"""What a user's own plant needs, beside `flightsw.blocks`."""

from hil.core.python_plant import PythonPlant

__all__ = ["PythonPlant"]
