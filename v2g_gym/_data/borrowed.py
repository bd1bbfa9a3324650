"""A user's sessions, put at the prices of a built-in data set."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from v2g_gym._data.builtin import DATASETS, load_dataset
from v2g_gym._data.dataset import Dataset, from_site
from v2g_gym._errors import DataError
from v2g_gym._reading import MeterSources, ReadOptions, Source, load_abroad


def borrow_prices(
    sessions: Source,
    market: str,
    timezone: str | None = None,
    test_from: str | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    shift_weeks: int | Literal["auto"] = "auto",
    label: str | None = None,
    fill_long_gaps: bool = False,
    building: Source | None = None,
    solar: Source | None = None,
    building_includes_chargers: bool | None = None,
    building_includes_solar: bool | None = None,
) -> Dataset:
    """Build a data set from your own sessions and the prices of a built-in data set.

    Use it when you have no prices for your sessions' dates or country. The sessions move by whole
    weeks and keep the drivers' clock: someone who came at 18:00 on a Monday in Denver comes at
    18:00 on a Monday in the market's zone. The new data set has the market's dates and zone.

    Args:
        sessions: The export of charging sessions, as a path or a DataFrame.
        market: The name in `DATASETS` whose prices to use, such as "nl-2024".
        timezone: Where the chargers are. It is needed if the file's times are not local ones.
        test_from: The first day of the test split, among the market's dates. By default the days
            that have both sessions and prices are halved.
        shift_weeks: By how many weeks to move the sessions. "auto" gives as many sessions as it
            can a price. Among such moves it puts the most in the market's own test split, and
            among those it keeps closest to the season.

    The other arguments are those of `Dataset.from_files`. A building and solar move with the
    sessions. Whatever was set aside, filled in or assumed is in the data set's `notes`, and in one
    `DataWarning`.

    Raises:
        DataError: The sessions cannot be read, or the market's files have not been downloaded.
    """
    options = ReadOptions(
        timezone, columns, units, day_first, decimal, encoding, where, None, label, fill_long_gaps
    )
    meters = MeterSources(building, solar, building_includes_chargers, building_includes_solar)
    market_data = load_dataset(market)
    if not market_data.has_prices:
        raise DataError(f"{market} has no prices to borrow. Choose another market (--market).")
    test_hours = market_data._prices.index[market_data._steps_of("test", per_hour=1)]
    test_period = (test_hours[0], test_hours[-1] + pd.Timedelta(hours=1))
    site = load_abroad(
        sessions,
        market_data._finest_prices,
        market_data.timezone,
        test_period,
        options,
        shift_weeks,
        meters,
    )
    site.notes.extend(f"{market}: {note}" for note in market_data.notes if _is_about_prices(note))
    is_real = bool(DATASETS[market])
    kind = "prices" if is_real else "generated prices"
    suffix = f" at the {kind} of {market}"
    return from_site(site, market_data.timezone, test_from, suffix, market_data._provenance.prices)


def _is_about_prices(note: str) -> bool:
    """Return whether a built-in data set's note is about its prices, and not its sessions.

    A note on sessions that have "no prices" is about sessions.
    """
    return "price" in note.replace("no prices", "")
