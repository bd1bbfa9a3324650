"""Operations on whole columns of cells.

The patterns that these functions take are run by Arrow's RE2 engine. It needs only linear time on
any input, but it has no lookahead or lookbehind.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# TEXT is the type of text that Arrow holds, with NaN for no value. pandas 3 calls it "str".
try:
    TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
except TypeError:  # pandas 2.2 has another name for it.
    TEXT = pd.api.types.pandas_dtype("string[pyarrow_numpy]")  # type: ignore[assignment]

_SAMPLE_ROWS = 5_000
_MOST_DISTINCT_TEXTS = 50
_BLANKS = ["-", "--", "–", "—", "na", "n/a", "#n/a", "n/e", "nan", "nat", "null", "none", "\\n"]
_PADDING = " \t\r\n'\"\ufeff\u200b"
_PLAIN_NUMBER = r"-?(\d{1,20}\.?\d*|\.\d+)(e[+-]?\d{1,2})?"


def clean_text(cells: pd.Series) -> "pd.Series[str]":
    """Return the cells as trimmed, lower-case text.

    Every way of writing that there is no value, such as "N/A" or "-", becomes the empty string.
    Typographic forms, such as full-width digits and the minus sign, become their ASCII forms.
    """
    text = cells.astype(TEXT).mask(cells.isna(), "")
    is_ascii = pc.all(pc.string_is_ascii(pa.array(text)), min_count=0).as_py()
    if not is_ascii:
        normalized = pc.utf8_normalize(pa.array(text), "NFKC")
        text = _text_series(normalized, text.index).str.replace("−", "-")
    text = text.str.strip(_PADDING).str.lower()
    return text.mask(text.isin(_BLANKS), "")


def as_labels(cells: pd.Series) -> "pd.Series[str]":
    """Return names or ids as text in their own letter case, with NaN where a cell is blank."""
    text = cells.astype(TEXT).str.strip()
    if cells.dtype != TEXT:
        # An id such as 12 is held as the float 12.0 when its column has blanks.
        text = text.str.removesuffix(".0")
    return text.mask(is_blank(cells))


def mostly_match(cells: pd.Series, pattern: str) -> bool:
    """Return whether `pattern` matches over half of the filled cells near the top of a column."""
    text = clean_text(cells.iloc[:_SAMPLE_ROWS])
    filled_count = (text != "").sum()
    return bool(full_match(text, pattern).sum() > filled_count / 2)


def text_beside_numbers(cells: pd.Series) -> list[str]:
    """Return the distinct texts that remain when the numbers are taken out of a column's cells.

    For the cells "12 kr" and "13.5 kr" that is ["kr"]. Only the column's two ends are looked at.
    """
    sample = pd.concat([cells.iloc[:_SAMPLE_ROWS], cells.iloc[-_SAMPLE_ROWS:]])
    text = sample.astype(TEXT).dropna()
    without_numbers = replace_pattern(text, r"[\d.,()+-]+", " ").str.strip()
    return list(without_numbers.unique()[:_MOST_DISTINCT_TEXTS])


def is_blank(cells: pd.Series) -> "pd.Series[bool]":
    """Mark the cells that hold no value, which includes text such as "N/A"."""
    if cells.dtype == TEXT:
        return clean_text(cells) == ""
    return cells.isna()


def extract_groups(text: "pd.Series[str]", pattern: str) -> dict[str, "pd.Series[str]"]:
    """Return a column for each named group of `pattern`, with "" where it did not match."""
    found = pc.extract_regex(pa.array(text), pattern)
    groups = {}
    for field in found.type:
        groups[field.name] = _text_series(pc.struct_field(found, field.name), text.index).fillna("")
    return groups


def replace_pattern(text: "pd.Series[str]", pattern: str, replacement: str) -> "pd.Series[str]":
    """Replace every match of `pattern` in every cell."""
    replaced = pc.replace_substring_regex(pa.array(text), pattern, replacement)
    return _text_series(replaced, text.index)


def full_match(text: "pd.Series[str]", pattern: str) -> "pd.Series[bool]":
    """Mark the cells that match `pattern` from their first character to their last."""
    found = pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$")
    return pd.Series(found.to_numpy(zero_copy_only=False), index=text.index, dtype=bool)


def to_float(text: "pd.Series[str]") -> "pd.Series[float]":
    """Convert cells such as "-1.5" or "2e3" to floats. Any other text becomes NaN."""
    only_numbers = text.where(full_match(text, _PLAIN_NUMBER))
    numbers = pc.cast(pa.array(only_numbers), pa.float64())
    return pd.Series(numbers.to_numpy(zero_copy_only=False), index=text.index)


def _text_series(values: "pa.Array | pa.ChunkedArray", index: pd.Index) -> "pd.Series[str]":
    """Wrap Arrow's text in a pandas Series."""
    return pd.Series(pd.array(values, dtype=TEXT), index=index)
