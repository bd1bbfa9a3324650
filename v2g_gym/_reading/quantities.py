"""Reading columns of numbers: decimal and thousands marks, units, and durations."""

import dataclasses
import re

import numpy as np
import pandas as pd

from v2g_gym._reading.cells import (
    clean_text,
    extract_groups,
    full_match,
    is_blank,
    replace_pattern,
    text_beside_numbers,
    to_float,
)
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import column_hint, option_hint, quote
from v2g_gym._reading.names import fold_case, spaced_words
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import MONEY, PRICE, Quantity, Unit
from v2g_gym._reading.vocabulary import ROLE_BY_KEY

_NUMBER_AND_UNIT = r"^(?P<number>.*[\d)-])\s*(?P<unit>[\pL\p{Sc}%/]{1,20})$"
_CURRENCY_IN_CELL = rf"^[a-z]{{0,2}}(?:{MONEY}|ft|tl|rs)$"
_UNAMBIGUOUS_NUMBER = r"-?\d+(\.\d\d?|\.\d{4,})?"
_AMBIGUOUS_NUMBER = r"-?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is either about one or over a thousand.
_WITH_DECIMAL_POINT = r"-?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[+-]?\d+)?"
_WITH_DECIMAL_COMMA = r"-?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?"
_MOST_UNITS_TRIED = 20

_LOOKS_LIKE_DURATION = r"-?\d+:.*|pt?\d.*|\d+ ?[dhm][a-z]*,? ?\d.*"
_DURATION_AS_CLOCK = (
    r"^(?P<sign>-?)(?P<hours>\d{1,6}):(?P<minutes>[0-5]?\d)(?::(?P<seconds>[0-5]?\d(?:\.\d+)?))?$"
)
# This matches "1 day, 2:30:00", "2h 30min" and "PT2H30M".
_DURATION_IN_WORDS = (
    r"^p?(?:(?P<days>\d+) ?d[a-z]*?,? ?)?t?(?:(?P<hours>[\d.]+) ?(?:h[a-z]*|:) ?)?"
    r"(?:(?P<minutes>\d+) ?(?:m|mins?|minutes?|:|$) ?)?(?:(?P<seconds>[\d.]+) ?(?:s[a-z]*)?)?$"
)
_SECONDS_IN = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}


def read_quantity(
    finder: ColumnFinder, column: Column, exchange_rate: float = 1
) -> "pd.Series[float]":
    """Return a column's numbers in kWh, kW, hours, EUR/kWh or as a fraction, as fits its role.

    The numbers are multiplied by `exchange_rate`, and a cell that is not a number gives NaN. Raises
    `DataError` if the decimal mark or the unit cannot be settled.
    """
    table = finder.table
    quantity = ROLE_BY_KEY[column.key].quantity
    assert quantity is not None
    numbers, unit_in_cells = read_numbers(finder, column, quantity)
    numbers = numbers.where(np.isfinite(numbers)) * exchange_rate
    require_some_understood(table, column, numbers.notna(), "a number")

    stated_unit = unit_in_cells or _unit_stated_by_file(finder, column, quantity)
    unit = _settle_unit(finder, column, quantity, numbers, stated_unit)
    # Where a file does not name its currency, `table.currency` is "its currency".
    currency = (table.currency or "EUR").split()[-1]
    table.findings.units[column.key] = unit.name.replace("EUR", currency)
    return numbers / unit.per_base_unit + 0.0  # Adding zero turns -0.0 into 0.0.


def read_duration(finder: ColumnFinder, column: Column) -> "pd.Series[float]":
    """Return a column of durations in hours, from numbers or from text such as "2:30:00"."""
    text = clean_text(column.cells)
    text_count = full_match(text, _LOOKS_LIKE_DURATION).sum()
    number_count = full_match(text, r"[\d.,]+").sum()
    if text_count == 0 or number_count > text_count:
        return read_quantity(finder, column)

    finder.table.findings.units[column.key] = "h:mm:ss"
    clock_parts = extract_groups(text, _DURATION_AS_CLOCK)
    sign = np.where(clock_parts["sign"] == "-", -1, 1)
    hours: pd.Series[float] = _total_hours(clock_parts) * sign
    hours = hours.fillna(_total_hours(extract_groups(text, _DURATION_IN_WORDS)))
    # Among such durations a bare number has no unit, so only a zero can be read.
    hours = hours.mask(full_match(text, r"[\d.]*[1-9][\d.]*"))
    require_some_understood(finder.table, column, hours.notna(), "a duration")
    return hours


def require_some_understood(
    table: Table, column: Column, understood: "pd.Series[bool]", expected: str
) -> None:
    """Refuse a column that has values of which none is `expected`, such as "a number"."""
    if understood.any():
        return
    filled = column.cells[~is_blank(column.cells)]
    if len(filled):
        raise table.error(
            f"{quote(filled.iloc[0])} in the column {quote(column.name)} is not {expected}, nor is "
            f"any other value there. If that is the wrong column, pass {column_hint(column.key)}.",
            filled.index[0],
        )


def _total_hours(parts: dict[str, "pd.Series[str]"]) -> "pd.Series[float]":
    """Add up the days, hours, minutes and seconds in `parts`. A row with none of them gives NaN."""
    seconds = [to_float(parts[name]) * size for name, size in _SECONDS_IN.items() if name in parts]
    return pd.concat(seconds, axis=1).sum(axis=1, min_count=1) / _SECONDS_IN["hours"]


def read_numbers(
    finder: ColumnFinder, column: Column, quantity: Quantity
) -> tuple["pd.Series[float]", Unit | None]:
    """Return a column's numbers as they are written, and any unit that is typed beside them."""
    if column.cells.dtype.kind in "fi":
        return column.cells.astype("float64"), None
    text = clean_text(column.cells)
    if full_match(text, _UNAMBIGUOUS_NUMBER).all():
        return to_float(text), None
    # Other forms are slow to parse, so each distinct cell is parsed only once.
    distinct_of_row, _ = pd.factorize(column.cells, use_na_sentinel=False)
    distinct = dataclasses.replace(column, cells=column.cells.drop_duplicates())
    text, unit = _split_off_unit(finder.table, distinct, quantity)
    numbers = _parse_numbers(finder, column.name, text).to_numpy()
    return pd.Series(numbers[distinct_of_row], index=column.cells.index), unit


def _split_off_unit(
    table: Table, column: Column, quantity: Quantity
) -> tuple["pd.Series[str]", Unit | None]:
    """Return the cells without any unit or currency beside the numbers, and that unit."""
    text = clean_text(column.cells)
    if quantity is PRICE:
        for extra in text_beside_numbers(text):
            is_currency = re.search(_CURRENCY_IN_CELL, fold_case(extra))
            if extra and is_currency and not quantity.unit_called(extra):
                text = replace_pattern(text, rf"\s*\Q{extra}\E(?:\.$)?\s*", "")

    parts = extract_groups(text, _NUMBER_AND_UNIT)
    unit_by_spelling = {}
    for spelling in parts["unit"].value_counts().index[:_MOST_UNITS_TRIED]:
        if unit := quantity.unit_called(spelling):
            unit_by_spelling[spelling] = unit
    units = list(dict.fromkeys(unit_by_spelling.values()))
    if len(units) > 1:
        mixed = " and ".join(unit.name for unit in units)
        raise table.error(f"the column {quote(column.name)} mixes {mixed}. Convert it to one unit.")
    has_unit = parts["unit"].isin(list(unit_by_spelling))
    return text.mask(has_unit, parts["number"]), units[0] if units else None


def _parse_numbers(finder: ColumnFinder, name: str, text: "pd.Series[str]") -> "pd.Series[float]":
    """Parse the numbers of the column `name`, which may have a decimal comma or thousands marks.

    A cell such as "1,234" follows the decimal mark that the column's other cells show. Failing that
    it follows the option `decimal`, and then what is customary with the file's separator.
    """
    # A plus sign goes, and so do spaces and apostrophes between thousands.
    text = replace_pattern(text, r"^\+|(\d)[ '\x{2019}](\d{3})", r"\1\2")
    # Accountants write -5 as "(5)" or "5-".
    text = replace_pattern(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    point_text = text.where(full_match(text, _WITH_DECIMAL_POINT), "")
    comma_text = text.where(full_match(text, _WITH_DECIMAL_COMMA), "")
    by_point = to_float(point_text.str.replace(",", ""))
    by_comma = to_float(comma_text.str.replace(".", "").str.replace(",", "."))
    ambiguous = text[full_match(text, _AMBIGUOUS_NUMBER)]
    if ambiguous.empty:
        return by_point.fillna(by_comma)

    shows_point = (by_point.notna() & by_comma.isna()).any()
    shows_comma = (by_comma.notna() & by_point.isna()).any()
    customary = finder.table.usual_decimal
    if shows_point != shows_comma:
        mark = "." if shows_point else ","
    elif finder.options.decimal:
        mark = finder.options.decimal
    elif not shows_point and ambiguous.str.contains(customary, regex=False).all():
        mark = customary
    else:
        raise finder.table.error(
            f"{quote(ambiguous.iloc[0])} in the column {quote(name)} could have a decimal "
            "mark or a thousands mark. Pass decimal='.' or decimal=',' (--decimal).",
            ambiguous.index[0],
        )
    return by_point.fillna(by_comma) if mark == "." else by_comma.fillna(by_point)


def _unit_stated_by_file(finder: ColumnFinder, column: Column, quantity: Quantity) -> Unit | None:
    """Return the unit that the column's name states, or failing that the rest of the file."""
    table = finder.table
    heading = table.heading(column.name)
    texts = [fold_case(heading), spaced_words(heading)]
    # A key such as "day_ahead_eur_mwh" in the option `columns` states the unit as well.
    if f"{column.key}_eur_mwh" in (finder.options.columns or {}):
        texts.append("EUR/MWh")
    if quantity.unit_called(table.publisher.unit):
        texts.append(table.publisher.unit)
    if quantity is PRICE:
        # A title or a column of units may say "per MWh" for all prices.
        first_row = [str(cell) for cell in table.cells.iloc[0]]
        texts += [text for text in (*table.titles, *first_row) if re.search("/|per ", text)]
    for text in texts:
        if unit := quantity.unit_in(text):
            return unit
    return None


def _settle_unit(
    finder: ColumnFinder,
    column: Column,
    quantity: Quantity,
    numbers: "pd.Series[float]",
    stated: Unit | None,
) -> Unit:
    """Decide a column's unit, and check it against the median size of the numbers.

    The option `units` comes before the unit that the file has `stated`, as long as it makes the
    median believable. If neither names a unit, the median has to imply one. A choice that is not
    beyond doubt is noted, and having no choice is an error.
    """
    from_option = finder.options.column_units().get(column.key)
    named = from_option or stated
    sizes = numbers[numbers != 0].dropna().abs()
    if sizes.empty:
        return named or next(unit for unit in quantity.units if unit.per_base_unit == 1)
    median = float(sizes.quantile(0.5, interpolation="lower"))
    believable = quantity.believable_units(median)

    if from_option in believable:
        unit = from_option
    elif stated in believable:
        unit = stated
    elif from_option and median / from_option.per_base_unit < quantity.believable_median.low:
        unit = from_option  # Tiny values do occur, as on a windy day, so the option may insist.
    elif named:
        unit = None
    elif quantity is PRICE and not finder.table.has_header:
        raise finder.table.error(
            f"it has no header, so nothing names the unit of the prices in {quote(column.name)}. "
            f"Add a header, or say {_unit_question(column, quantity)}."
        )
    else:
        unit = quantity.implied_unit(median)

    subject = f"the column {quote(column.name)}, where {median:g} is typical,"
    if unit is None:
        fault = f"is not believable in {named.name}" if named else "names no unit"
        if len(believable) == 1:
            only = believable[0].name
            hint = option_hint("units", {column.key: only})
            raise finder.table.error(f"{subject} {fault}. If it is in {only}, pass {hint}.")
        raise finder.table.error(f"{subject} {fault}. Say {_unit_question(column, quantity)}.")
    contradicted = from_option and stated and from_option != stated
    is_sure = named and unit in believable and not contradicted
    # Shares from 0 to 1 with no unit are the reader's own format, and need no note.
    is_plain_fraction = not named and unit.name == "fraction"
    if not is_sure and not is_plain_fraction:
        finder.table.findings.assumed.append(f"that {subject} is in {unit.name}")
    return unit


def _unit_question(column: Column, quantity: Quantity) -> str:
    """Ask which unit a column is in, and say how to answer, without suggesting one."""
    choices = ", ".join(unit.name for unit in quantity.units)
    return f"which of {choices} it is in, with {option_hint('units', {column.key: 'UNIT'})}"
