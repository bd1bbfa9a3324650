"""Reading numeric columns: decimal and thousands marks, units, and durations."""

import re

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import clean, extract, is_blank, matches, replace, to_float
from v2g_gym._reading.columns import Column
from v2g_gym._reading.options import ReadOptions, column_hint, unit_hint
from v2g_gym._reading.report import quote
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import EURO, PRICE, SHARE, Quantity, Unit
from v2g_gym._reading.vocabulary import ROLE, plain

_NUMBER_AND_UNIT = r"^(?P<number>.*[\d)-])\s*(?P<unit>[a-z%€/]{1,20})$"
_EITHER_MARK = r"-?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is either about one or over a thousand.
_WITH_POINT = r"-?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?"
_WITH_COMMA = r"-?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?"
_CLOCK_SPAN = r"^(?P<sign>-?)(?P<h>\d{1,6}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d(?:\.\d+)?))?$"
_WORDED_SPAN = (  # 1 day, 2:30:00 and 2h 30min and PT2H30M
    r"^p?(?:(?P<d>\d+) ?d[a-z]*?,? ?)?t?(?:(?P<h>[\d.]+) ?(?:h[a-z]*|:) ?)?"
    r"(?:(?P<m>\d+) ?(?:m|mins?|minutes?|:|$) ?)?(?:(?P<s>[\d.]+) ?(?:s[a-z]*)?)?$"
)


def read_quantity(table: Table, column: Column, options: ReadOptions) -> "pd.Series[float]":
    """Return the column in our unit, with NaN where a cell is blank or not a number."""
    quantity = ROLE[column.key].quantity
    assert quantity is not None
    if column.cells.dtype.kind in "fi":
        numbers, in_cells = column.cells.astype("float64"), None
    else:
        # Each distinct cell is parsed once, under the number of the first row that has it.
        codes, _ = pd.factorize(column.cells, use_na_sentinel=False)
        distinct = Column(column.key, column.name, column.cells.drop_duplicates())
        text, in_cells = _strip_unit(table, distinct, quantity)
        parsed = _parse_numbers(table, distinct, text, options)
        numbers = pd.Series(parsed.to_numpy()[codes], index=column.cells.index)
    numbers = numbers.where(np.isfinite(numbers))
    require_some(table, column, numbers.notna(), "a number")
    stated = in_cells or _stated_unit(table, column, quantity, options)
    unit = _settle_unit(table, column, quantity, _typical(numbers), stated, options)
    table.findings.units[column.key] = unit.name
    return numbers / unit.per_ours + 0.0  # The sum turns -0.0 into 0.0.


def read_duration(table: Table, column: Column, options: ReadOptions) -> "pd.Series[float]":
    """Return hours, from numbers in some unit or from spans such as 2:30:00 and 2h 30min."""
    text = clean(column.cells)
    spans = matches(text, r"-?\d+:.*|pt?\d.*|\d+ ?[dhm][a-z]*,? ?\d.*")
    if not spans.any() or matches(text, r"[\d.,]+").sum() > spans.sum():
        return read_quantity(table, column, options)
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


def _strip_unit(
    table: Table, column: Column, quantity: Quantity
) -> tuple["pd.Series[str]", Unit | None]:
    """Take off a unit that is typed beside the numbers, and return it."""
    text = clean(column.cells)
    if quantity is PRICE:
        text = replace(text, rf"^(-?)(?:{EURO})\s*|\s*(?:{EURO})$", r"\1")
    parts = extract(text, _NUMBER_AND_UNIT)
    commonest = parts["unit"].value_counts().index[:20]
    units = {name: unit for name in commonest if (unit := quantity.unit_called(name))}
    found = list(dict.fromkeys(units.values()))
    if len(found) > 1:
        raise table.error(
            f"the column {quote(column.name)} mixes {found[0].name} and {found[1].name}. "
            "Convert it to one unit."
        )
    return text.mask(parts["unit"].isin(list(units)), parts["number"]), next(iter(found), None)


def _parse_numbers(
    table: Table, column: Column, text: "pd.Series[str]", options: ReadOptions
) -> "pd.Series[float]":
    text = replace(text, r"^\+|(\d)[ '\x{2019}](\d{3})", r"\1\2")
    text = replace(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")  # as accountants write them
    point = to_float(text.where(matches(text, _WITH_POINT), "").str.replace(",", ""))
    swapped = text.where(matches(text, _WITH_COMMA), "").str.replace(".", "").str.replace(",", ".")
    comma = to_float(swapped)
    doubtful = matches(text, _EITHER_MARK)
    if not doubtful.any():
        return point.fillna(comma)
    shown = {".": (point.notna() & comma.isna()).any(), ",": (comma.notna() & point.isna()).any()}
    mark = _settle_mark(table, column, text[doubtful], [m for m in shown if shown[m]], options)
    return point.fillna(comma) if mark == "." else comma.fillna(point)


def _settle_mark(
    table: Table, column: Column, doubtful: "pd.Series[str]", shown: list[str], options: ReadOptions
) -> str:
    """Go by the column's other values, then by the option, then by the separator's custom."""
    if len(shown) == 1:
        return shown[0]
    if options.decimal:
        return options.decimal
    if not shown and doubtful.str.contains(table.usual_decimal, regex=False).all():
        return table.usual_decimal
    raise table.error(
        f"{quote(doubtful.iloc[0])} in the column {quote(column.name)} could have a decimal mark "
        "or a thousands mark. Pass decimal='.' or decimal=',' (--decimal).",
        doubtful.index[0],
    )


def _typical(numbers: "pd.Series[float]") -> float | None:
    sizes = numbers[numbers.notna() & (numbers != 0)].abs()
    return float(sizes.quantile(0.5, interpolation="lower")) if len(sizes) else None


def _stated_unit(
    table: Table, column: Column, quantity: Quantity, options: ReadOptions
) -> Unit | None:
    by_key = "EUR/MWh" if f"{column.key}_eur_mwh" in (options.columns or {}) else ""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", column.name)
    return (
        quantity.unit_in(plain(column.name))
        or quantity.unit_in(plain(words))
        or quantity.unit_called(by_key or table.publisher.unit)
    )


def _settle_unit(
    table: Table,
    column: Column,
    quantity: Quantity,
    typical: float | None,
    stated: Unit | None,
    options: ReadOptions,
) -> Unit:
    """Take the first of the option's unit and the file's that makes the values believable."""
    asked = options.column_units().get(column.key)
    if typical is None:
        return asked or stated or quantity.named(quantity.ours)
    low, high = quantity.usual
    believable = [unit for unit in quantity.units if low <= typical / unit.per_ours <= high]
    # Tiny values do occur, as on a windy day, so the option may insist on them.
    insisted = asked if asked and typical / asked.per_ours < low else None
    unit = next((unit for unit in (asked, stated) if unit in believable), insisted)
    about = f"the column {quote(column.name)}, where {typical:g} is typical,"
    if unit:
        if unit not in believable or (asked and stated and asked != stated):
            table.findings.assumed.append(f"that {about} is in {unit.name}")
        return unit
    claimed = asked or stated
    if not claimed and (unit := _unit_by_size(quantity, typical)):
        if quantity is not SHARE or unit.name != SHARE.ours:
            table.findings.assumed.append(f"that {about} is in {unit.name}")
        return unit
    fault = f"is not believable in {claimed.name}" if claimed else "names no unit"
    raise table.error(
        f"{about} {fault}. Say which of {', '.join(unit.name for unit in quantity.units)} it is "
        f"in, as with {unit_hint(column.key, (believable or quantity.units)[0].name)}."
    )


def _unit_by_size(quantity: Quantity, typical: float) -> Unit | None:
    fitting = (name for name, (low, high) in quantity.unstated.items() if low <= typical <= high)
    return next(map(quantity.named, fitting), None)
