"""Dates whose day and month changed places wherever both are at most 12, as spreadsheets do."""

import pandas as pd

from v2g_gym._reading.report import counted
from v2g_gym._reading.table import Table

_NEARLY_A_MONTH = pd.Timedelta(days=20)


def jumps(times: pd.Series) -> int:
    """Count the leaps of about a month or more from one row to the next."""
    return int((times.dropna().diff().abs() > _NEARLY_A_MONTH).sum())


def mend_swapped(table: Table, keys: list[str], walls: list[pd.Series]) -> list[pd.Series]:
    """Swap back where the stays, or the order of prices, leave no doubt. Report a suspicion."""
    if not any(wall.max() - walls[0].min() > _NEARLY_A_MONTH for wall in walls):
        return walls
    others = list(map(_swap, walls))
    healed = broken = 0
    if "departure" in keys:
        odd, odd_other = ((w[1] - w[0]).abs() > _NEARLY_A_MONTH for w in (walls, others))
        healed, broken = int((odd & ~odd_other).sum()), int((odd_other & ~odd).sum())
    leaps, other_leaps = jumps(walls[0]), jumps(others[0])
    in_part = (walls[0].dt.day > 12).any()  # Those dates cannot have been swapped.
    by_order = in_part and leaps >= 2 + (keys[0] == "arrival") and leaps > 4 * other_leaps
    by_stays = healed >= 2 and healed > broken / 10
    if not (by_order or by_stays):
        return walls
    sure = by_order and (healed > 4 * broken or keys[0] != "arrival")
    sure |= in_part and by_stays and healed > 4 * broken and other_leaps <= 1.2 * leaps
    rows = walls[0].index[walls[0].dt.day <= 12]
    table.findings.doubts.append(
        f"day and month look swapped where both are 12 or less (rows {rows.min()} to {rows.max()})"
        + f", which puts the end of {counted(healed, 'stay')} a month or more out" * bool(healed)
        + ("; they were swapped back" if sure else "; they were read as written, so check them")
    )
    return others if sure else walls


def _swap(wall: pd.Series) -> pd.Series:
    early = wall[wall.dt.day <= 12]
    dates = pd.DataFrame({"year": early.dt.year, "month": early.dt.day, "day": early.dt.month})
    swapped: pd.Series = pd.to_datetime(dates).dt.as_unit("us") + (early - early.dt.normalize())
    return swapped.reindex(wall.index).fillna(wall)
