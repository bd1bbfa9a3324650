"""Recognising a meter's running totals, and turning them into the energy between readings."""

import pandas as pd

from v2g_gym._reading.messages import show_rows
from v2g_gym._reading.table import Table

_RISES_BEYOND_CHANCE = 8
_RISES_PER_FALL = 4
_RISES_PER_STRAY_FALL = 50
_RESET_KEEPS_AT_MOST = 0.2  # This is the share of a total that is left after it starts again.
# A total is far larger than what one interval adds to it. The energy of an interval is not.
_LEVEL_PER_CHANGE = 50


def look_like_totals(series: list["pd.Series[float]"]) -> bool:
    """Return whether the channels of one file, each in order of time, only ever count up.

    They are judged together, because a register that is not in use stands still. A total may start
    again from zero, as an inverter's does each day.
    """
    before = pd.concat([values.shift() for values in series], ignore_index=True)
    after = pd.concat(series, ignore_index=True)
    rises = (after - before)[after > before]
    falls = after < before
    stray_falls = falls & (after > _RESET_KEEPS_AT_MOST * before)
    if rises.empty or (after < 0).any() or len(rises) < _RISES_PER_FALL * falls.sum():
        return False
    if after.median() > _LEVEL_PER_CHANGE * rises.median():
        return True
    has_few_stray_falls = len(rises) >= _RISES_PER_STRAY_FALL * stray_falls.sum()
    return len(rises) >= _RISES_BEYOND_CHANCE and bool(has_few_stray_falls)


def increases(table: Table, readings: pd.DataFrame, *, counts_both_ways: bool) -> pd.DataFrame:
    """Return what a running total gains from each reading to the next.

    `readings` has "time" and "value" by row number, in order of time. The result has "time", "end"
    and "value". Unless the total `counts_both_ways`, a fall is a fault or a new start.
    """
    if not counts_both_ways:
        readings = readings[~_is_dropout(table, readings["value"])]
    following = readings.shift(-1)
    gained = following["value"] - readings["value"]
    falls = gained < 0
    if falls.any() and not counts_both_ways:
        # After a start from zero, the new total is what was gained. After a change of meter it is
        # not, and the interval is left as a gap.
        is_from_zero = following["value"] <= gained.max().clip(0)
        is_from_zero &= following["value"] <= _RESET_KEEPS_AT_MOST * readings["value"]
        gained = gained.mask(falls, following["value"].where(is_from_zero))
        table.findings.assumed.append(
            f"that the running total starts again where it falls ({show_rows(gained.index[falls])})"
        )
    return readings.assign(end=following["time"], value=gained).dropna()


def _is_dropout(table: Table, totals: "pd.Series[float]") -> "pd.Series[bool]":
    """Mark and set aside readings that fall, where the total then leaps back to where it was."""
    change = totals.diff()
    if not (change < 0).any():
        return change < 0
    run = (change != 0).cumsum()  # A dropout may last for several equal readings.
    levels = totals.groupby(run).first()
    is_dip = (levels < levels.shift()) & (levels.shift(-1) >= levels.shift())
    is_dropout = run.map(is_dip).astype(bool)
    table.findings.put_aside("a running total that drops out", totals.index[is_dropout])
    return is_dropout
