"""A digest that tells whether two results or checkpoints rest on the same data."""

import hashlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array

_NINE_DECIMALS = 1e9
# Prices and their means are short decimals, so rounding up from one half would meet exact ties,
# which the last binary digit would decide. No short decimal lies near this threshold.
_ROUND_UP_FROM = 2 / np.pi


class DataAsUsed(NamedTuple):
    """All of a data set that an environment's figures depend on."""

    timezone: str
    splits: dict[str, tuple[str, str]]
    stay_steps: list[Array]
    """The steps at which the sessions start and end."""
    session_numbers: pd.DataFrame
    """The sessions' numeric columns."""
    prices: pd.DataFrame
    """The prices by step, followed by the meters if there are any."""
    metered: bool
    """Whether the metered energy counts even where the states of charge imply another amount."""


def rounded_digest(data: DataAsUsed) -> str:
    """Return the SHA-256 of the data with its numbers rounded to nine decimals.

    Versions of pandas differ in the last binary digits of what they read from a CSV file, and of
    what they average. Rounding hides those digits.
    """
    return exact_digest(
        data._replace(session_numbers=_rounded(data.session_numbers), prices=_rounded(data.prices))
    )


def exact_digest(data: DataAsUsed) -> str:
    """Return the SHA-256 of the data, in which every bit of every number counts."""
    digest = hashlib.sha256(f"{data.timezone} {data.splits} {data.prices.index[0]}".encode())
    digest.update(" ".join(data.session_numbers.columns).encode())
    for values in (*data.stay_steps, data.session_numbers.to_numpy(), data.prices.to_numpy()):
        digest.update(np.ascontiguousarray(values).tobytes())
    if data.metered and {"soc_arrival", "soc_target"} <= set(data.session_numbers):
        digest.update(b"metered")
    return digest.hexdigest()


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Round a table to nine decimals. A number that has no more than those keeps all its bits."""
    numbers = table.to_numpy(np.float64)
    rounded = np.floor(numbers * _NINE_DECIMALS + (1 - _ROUND_UP_FROM)) / _NINE_DECIMALS
    rounded = np.where(rounded == numbers, numbers, rounded)  # This keeps the sign of a zero.
    return pd.DataFrame(rounded, table.index, table.columns)
