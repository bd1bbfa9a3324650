"""Remembering the last few results of a slow fit, by the content of what it was fitted on.

A study makes many environments on the same prices, and its workers each get a copy of the data. So
the identity of an object would not tell that a fit has been done before.
"""

import hashlib
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

import numpy as np

_MOST_RESULTS = 8

Fitted = TypeVar("Fitted")


class Memo(Generic[Fitted]):
    """The latest results of one kind of fit. They are shared, so nobody may change them."""

    def __init__(self) -> None:
        self._results: dict[bytes, Fitted] = {}

    def get(self, inputs: Iterable[object], fit: Callable[[], Fitted]) -> Fitted:
        """Return the result of `fit`, which must depend on nothing but the `inputs`.

        Each input is an array of numbers, or something that its `repr` describes in full.
        """
        key = _digest(inputs)
        results = self._results
        if key not in results:
            # A new dict takes the place of the old one, so that threads need no lock.
            latest = list(results.items())[1 - _MOST_RESULTS :]
            results = self._results = dict([*latest, (key, fit())])
        return results[key]


def _digest(inputs: Iterable[object]) -> bytes:
    """Return a hash of the inputs' content."""
    digest = hashlib.sha256()
    for each in inputs:
        if isinstance(each, np.ndarray):
            digest.update(f"{each.dtype} {each.shape};".encode())
            digest.update(np.ascontiguousarray(each).data)
        else:
            digest.update(f"{each!r};".encode())
    return digest.digest()
