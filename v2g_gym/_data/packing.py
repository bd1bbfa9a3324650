"""A data set in JSON's types, for the spec of a recorded environment. Its tables are Parquet."""

import base64
import io
from typing import Any

import pandas as pd

from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset
from v2g_gym._storage import Format

_FORMAT = Format("data set", 1)
_SOURCE = "The dict given as dataset"


def packed(dataset: Dataset) -> dict[str, Any]:
    return _FORMAT.header() | {
        "name": dataset.name,
        "timezone": dataset.timezone,
        "sessions": _text(dataset._sessions),
        "prices": _text(dataset._prices),
        "finest_prices": _text(dataset._finest_prices),
        "days": {split: [int(days.start), int(days.stop)] for split, days in dataset._days.items()},
        "metered": dataset._metered,
        "notes": list(dataset.notes),
        "checksums": dict(dataset.checksums),
    }


def unpacked(content: Any) -> Dataset:
    with _FORMAT.reading(_SOURCE):
        _FORMAT.check(content, _SOURCE)
        prices = _table(content["prices"])
        return Dataset(
            name=content["name"],
            timezone=content["timezone"],
            _sessions=_table(content["sessions"]),
            _prices=prices,
            _finest_prices=_table(content["finest_prices"]),
            _calendar=Calendar(prices.index[0], len(prices), content["timezone"]),
            _days={split: range(*days) for split, days in content["days"].items()},
            _metered=content.get("metered", False),
            notes=tuple(content["notes"]),
            checksums=content["checksums"],
        )


def _text(table: pd.DataFrame) -> str:
    return base64.b64encode(table.to_parquet(compression="zstd")).decode()


def _table(text: str) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(base64.b64decode(text, validate=True)))
