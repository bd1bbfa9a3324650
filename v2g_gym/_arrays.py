"""Array types, and the guard that keeps shared arrays from being changed."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Observation = dict[str, NDArray[np.float32]]

_A = TypeVar("_A", bound=Array)


def read_only(array: _A) -> _A:
    """Forbid writing to `array`, and return it. It is not copied."""
    array.flags.writeable = False
    return array
