"""Whole-column operations on cells of text. Patterns are RE2, which runs in linear time."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

try:  # Text held by Arrow, with NaN for no value: what pandas 3 calls "str".
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
except TypeError:  # pandas 2.2
    TEXT = pd.api.types.pandas_dtype("string[pyarrow_numpy]")  # type: ignore[assignment]

_SAMPLE = 5_000
_BLANKS = ["-", "--", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "nat", "null", "none", "\\n"]


def clean(column: pd.Series) -> "pd.Series[str]":
    """Return trimmed lower-case text, with "" for every way of writing that there is no value."""
    text = column.astype(TEXT).mask(column.isna(), "")
    if not pc.all(pc.string_is_ascii(pa.array(text)), min_count=0).as_py():
        text = _series(pc.utf8_normalize(pa.array(text), "NFKC"), text).str.replace("−", "-")
    text = text.str.strip(" \t\r\n'\"\ufeff\u200b").str.lower()
    return text.mask(text.isin(_BLANKS), "")


def labels(column: pd.Series) -> "pd.Series[str]":
    """Return names and ids as they are written, with NaN for no value."""
    text = column.astype(TEXT).str.strip()
    return (text if column.dtype == TEXT else text.str.removesuffix(".0")).mask(is_blank(column))


def mostly(column: pd.Series, pattern: str) -> bool:
    """Whether over half of the first values match."""
    text = clean(column.iloc[:_SAMPLE])
    return bool(matches(text, pattern).sum() > (text != "").sum() / 2)


def wording(column: pd.Series) -> list[str]:
    """What the first and last cells say beside their numbers."""
    ends = pd.concat([column.iloc[:_SAMPLE], column.iloc[-_SAMPLE:]]).astype(TEXT).dropna()
    return list(replace(ends, r"[\d.,()+-]+", " ").str.strip().unique()[:50])


def is_blank(column: pd.Series) -> "pd.Series[bool]":
    return clean(column) == "" if column.dtype == TEXT else column.isna()


def extract(text: "pd.Series[str]", pattern: str) -> dict[str, "pd.Series[str]"]:
    """Return the pattern's named groups, each "" where it did not match."""
    found = pc.extract_regex(pa.array(text), pattern)
    names = [field.name for field in found.type]
    return {name: _series(pc.struct_field(found, name), text).fillna("") for name in names}


def replace(text: "pd.Series[str]", pattern: str, replacement: str) -> "pd.Series[str]":
    return _series(pc.replace_substring_regex(pa.array(text), pattern, replacement), text)


def matches(text: "pd.Series[str]", pattern: str) -> "pd.Series[bool]":
    found = pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$")
    return pd.Series(found.to_numpy(zero_copy_only=False), index=text.index, dtype=bool)


def to_float(text: "pd.Series[str]") -> "pd.Series[float]":
    """Convert plain numbers exactly. All else becomes NaN."""
    plain = text.where(matches(text, r"-?(\d{1,20}\.?\d*|\.\d+)(e[+-]?\d{1,2})?"))
    numbers = pc.cast(pa.array(plain), pa.float64())
    return pd.Series(numbers.to_numpy(zero_copy_only=False), index=text.index)


def _series(values: "pa.Array | pa.ChunkedArray", like: pd.Series) -> "pd.Series[str]":
    return pd.Series(pd.array(values, dtype=TEXT), index=like.index)
