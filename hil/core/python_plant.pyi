from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.core.plant import Plant

class PythonPlant(Plant):
    def derivative(self, time_s: float, state: NDArray[np.float64]) -> ArrayLike: ...
    def publish(self, state: NDArray[np.float64]) -> None: ...
    def __getattr__(self, name: str) -> Any: ...
