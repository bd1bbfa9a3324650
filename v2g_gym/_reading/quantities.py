"""Reading numeric columns: decimal and thousands marks, units, and durations."""

import re

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean, extract, is_blank, matches, replace, to_float, wording
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.options import column_hint, hint
from v2g_gym._reading.report import quote
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import MONEY, PRICE, Quantity, Unit
from v2g_gym._reading.vocabulary import ROLE, plain, words

_NUMBER_AND_UNIT = r"^(?P<number>.*[\d)-])\s*(?P<unit>[\pL\p{Sc}%/]{1,20})$"
_MONEY = rf"^[a-z]{{0,2}}(?:{MONEY}|ft|tl|rs)$"
_PLAIN = r"-?\d+(\.\d\d?|\.\d{4,})?"  # These can be read in only one way.
_EITHER_MARK = r"-?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is either about one or over a thousand.
_WITH_POINT = r"-?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?"
_WITH_COMMA = r"-?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?"
_CLOCK_SPAN = r"^(?P<sign>-?)(?P<h>\d{1,6}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d(?:\.\d+)?))?$"
_WORDED_SPAN = (  # 1 day, 2:30:00 and 2h 30min and PT2H30M
    r"^p?(?:(?P<d>\d+) ?d[a-z]*?,? ?)?t?(?:(?P<h>[\d.]+) ?(?:h[a-z]*|:) ?)?"
    r"(?:(?P<m>\d+) ?(?:m|mins?|minutes?|:|$) ?)?(?:(?P<s>[\d.]+) ?(?:s[a-z]*)?)?$"
)


def read_quantity(columns: Columns, column: Column, rate: float = 1) -> "pd.Series[float]":
    """Return the column times `rate` in our unit, with NaN where a cell is not a number."""
    table, quantity = columns.table, ROLE[column.key].quantity
    assert quantity is not None
    if column.cells.dtype.kind in "fi":
        numbers, in_cells = column.cells.astype("float64"), None
    elif matches(whole := clean(column.cells), _PLAIN).all():
        numbers, in_cells = to_float(whole), None
    else:
        # Each distinct cell is parsed once, under the number of the first row that has it.
        codes, _ = pd.factorize(column.cells, use_na_sentinel=False)
        distinct = Column(column.key, column.name, column.cells.drop_duplicates())
        text, in_cells = _strip_unit(table, distinct, quantity)
        parsed = _parse_numbers(columns, distinct, text)
        numbers = pd.Series(parsed.to_numpy()[codes], index=column.cells.index)
    numbers = numbers.where(np.isfinite(numbers)) * rate
    require_some(table, column, numbers.notna(), "a number")
    stated = in_cells or _stated_unit(columns, column, quantity)
    unit = _settle_unit(columns, column, numbers, stated)
    table.findings.units[column.key] = unit.name.replace(
        "EUR", (table.currency or "EUR").split()[-1]
    )
    return numbers / unit.per_ours + 0.0  # The sum turns -0.0 into 0.0.


def read_duration(columns: Columns, column: Column) -> "pd.Series[float]":
    """Return hours, from numbers in some unit or from spans such as 2:30:00 and 2h 30min."""
    table, text = columns.table, clean(column.cells)
    spans = matches(text, r"-?\d+:.*|pt?\d.*|\d+ ?[dhm][a-z]*,? ?\d.*")
    if not spans.any() or matches(text, r"[\d.,]+").sum() > spans.sum():
        return read_quantity(columns, column)
    table.findings.units[column.key] = "h:mm:ss"
    clock, worded = extract(text, _CLOCK_SPAN), extract(text, _WORDED_SPAN)
    sign = np.where(clock["sign"] == "-", -1, 1)
    hours: pd.Series[float] = (_span_hours(clock) * sign).fillna(_span_hours(worded))
    hours = hours.mask(matches(text, r"[\d.]*[1-9][\d.]*"))  # A bare number has no unit here.
    require_some(table, column, hours.notna(), "a duration")
    return hours


def require_some(table: Table, column: Column, understood: "pd.Series[bool]", what: str) -> None:
    """Refuse a column that has values of which none is understood."""
    if understood.any():
        return
    filled = column.cells[~is_blank(column.cells)]
    if len(filled):
        raise table.error(
            f"{quote(filled.iloc[0])} in the column {quote(column.name)} is not {what}, nor is any "
            f"other value there. If that is the wrong column, pass {column_hint(column.key)}.",
            filled.index[0],
        )


def _span_hours(parts: dict[str, "pd.Series[str]"]) -> "pd.Series[float]":
    seconds = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}
    terms = [to_float(parts[name]) * size for name, size in seconds.items() if name in parts]
    return pd.concat(terms, axis=1).sum(axis=1, min_count=1) / 3_600


def _strip_unit(table: Table, column: Column, quantity: Quantity) -> tuple[pd.Series, Unit | None]:
    """Take off a unit that is typed beside the numbers, and return it."""
    text = clean(column.cells)
    if quantity is PRICE:
        for said in filter(None, wording(text)):
            if not quantity.unit_called(said) and re.search(_MONEY, plain(said)):
                text = replace(text, rf"\s*\Q{said}\E(?:\.$)?\s*", "")
    parts = extract(text, _NUMBER_AND_UNIT)
    commonest = parts["unit"].value_counts().index[:20]
    units = {name: unit for name in commonest if (unit := quantity.unit_called(name))}
    found = list(dict.fromkeys(units.values()))
    if len(found) > 1:
        mixed = " and ".join(unit.name for unit in found)
        raise table.error(f"the column {quote(column.name)} mixes {mixed}. Convert it to one unit.")
    return text.mask(parts["unit"].isin(list(units)), parts["number"]), next(iter(found), None)


def _parse_numbers(columns: Columns, column: Column, text: pd.Series) -> "pd.Series[float]":
    text = replace(text, r"^\+|(\d)[ '\x{2019}](\d{3})", r"\1\2")
    text = replace(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")  # as accountants write them
    point = to_float(text.where(matches(text, _WITH_POINT), "").str.replace(",", ""))
    swapped = text.where(matches(text, _WITH_COMMA), "").str.replace(".", "").str.replace(",", ".")
    comma = to_float(swapped)
    doubtful = text[matches(text, _EITHER_MARK)]
    if doubtful.empty:
        return point.fillna(comma)
    # Go by the column's other values, then by the option, then by the separator's custom.
    only = {".": point.notna() & comma.isna(), ",": comma.notna() & point.isna()}
    shown, usual = [mark for mark in only if only[mark].any()], columns.table.usual_decimal
    mark = shown[0] if len(shown) == 1 else columns.options.decimal
    if not mark and (shown or not doubtful.str.contains(usual, regex=False).all()):
        raise columns.table.error(
            f"{quote(doubtful.iloc[0])} in the column {quote(column.name)} could have a decimal "
            "mark or a thousands mark. Pass decimal='.' or decimal=',' (--decimal).",
            doubtful.index[0],
        )
    return point.fillna(comma) if (mark or usual) == "." else comma.fillna(point)


def _stated_unit(columns: Columns, column: Column, quantity: Quantity) -> Unit | None:
    table = columns.table
    by_key = "EUR/MWh" if f"{column.key}_eur_mwh" in (columns.options.columns or {}) else ""
    texts = [plain(column.name), words(column.name), by_key]
    texts += [table.publisher.unit] * bool(quantity.unit_called(table.publisher.unit))
    if quantity is PRICE:  # A title or a column of units may say "per MWh" for all prices.
        cells = map(str, table.cells.iloc[0])
        texts += [text for text in (*table.titles, *cells) if re.search("/|per ", text)]
    return next(filter(None, map(quantity.unit_in, texts)), None)


def _settle_unit(columns: Columns, column: Column, numbers: pd.Series, stated: Unit | None) -> Unit:
    """Take the first of the option's unit and the file's that makes the values believable."""
    quantity, asked = ROLE[column.key].quantity, columns.options.column_units().get(column.key)
    assert quantity is not None
    claimed, sizes = asked or stated, numbers[numbers != 0].dropna().abs()
    if sizes.empty:
        return claimed or next(unit for unit in quantity.units if unit.per_ours == 1)
    typical, (low, high) = float(sizes.quantile(0.5, interpolation="lower")), quantity.usual
    believable = [unit for unit in quantity.units if low <= typical / unit.per_ours <= high]
    # Tiny values do occur, as on a windy day, so the option may insist on them.
    insisted = asked if asked and typical / asked.per_ours < low else None
    unit = next((unit for unit in (asked, stated) if unit in believable), insisted)
    if not claimed:
        unit = next((u for u in quantity.units if u.unstated[0] <= typical <= u.unstated[1]), None)
    about = f"the column {quote(column.name)}, where {typical:g} is typical,"
    if unit is None:
        fault = f"is not believable in {claimed.name}" if claimed else "names no unit"
        raise columns.table.error(
            f"{about} {fault}. Say which of {', '.join(unit.name for unit in quantity.units)} it "
            f"is in, as with {hint('units', {column.key: (believable or quantity.units)[0].name})}."
        )
    sure = unit in believable and len({asked, stated} - {None}) == 1
    if not sure and (claimed or unit.name != "fraction"):
        columns.table.findings.assumed.append(f"that {about} is in {unit.name}")
    return unit
