"""A data set in JSON's types, for the spec of a recorded environment. Its tables are Parquet."""

import base64
import io
from typing import Any

import pandas as pd

from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset
from v2g_gym._storage import Format

_FORMAT = Format("data set", 2)  # Version 1 always has prices, and never has meters.
_SOURCE = "The dict given as dataset"


def packed(dataset: Dataset) -> dict[str, Any]:
    """Return the whole data set as a dict that JSON can hold, and that `unpacked` reads."""
    return _FORMAT.header() | {
        "name": dataset.name,
        "timezone": dataset.timezone,
        "sessions": _table_to_text(dataset._sessions),
        "prices": _table_to_text(dataset._prices),
        "finest_prices": _table_to_text(dataset._finest_prices),
        "days": {split: [int(days.start), int(days.stop)] for split, days in dataset._days.items()},
        "metered": dataset._metered,
        "has_prices": dataset.has_prices,
        "meters": None if dataset._meters is None else _table_to_text(dataset._meters),
        "notes": list(dataset.notes),
        "checksums": dict(dataset.checksums),
    }


def unpacked(content: Any) -> Dataset:
    """Build a data set from the dict that `packed` made. A damaged one raises a `DataError`."""
    with _FORMAT.reading(_SOURCE):
        _FORMAT.check(content, _SOURCE)
        prices = _table_from_text(content["prices"])
        meters = content.get("meters")
        return Dataset(
            name=content["name"],
            timezone=content["timezone"],
            _sessions=_table_from_text(content["sessions"]),
            _prices=prices,
            _finest_prices=_table_from_text(content["finest_prices"]),
            _calendar=Calendar(prices.index[0], len(prices), content["timezone"]),
            _days={split: range(*days) for split, days in content["days"].items()},
            _metered=content.get("metered", False),
            has_prices=content.get("has_prices", True),
            _meters=None if meters is None else _table_from_text(meters),
            notes=tuple(content["notes"]),
            checksums=content["checksums"],
        )


def _table_to_text(table: pd.DataFrame) -> str:
    """Return the table as a compressed Parquet file, encoded in Base64."""
    return base64.b64encode(table.to_parquet(compression="zstd")).decode()


def _table_from_text(text: str) -> pd.DataFrame:
    """Read a table from a Parquet file that is encoded in Base64."""
    return pd.read_parquet(io.BytesIO(base64.b64decode(text, validate=True)))
