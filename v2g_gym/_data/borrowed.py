"""A user's sessions at a built-in data set's prices."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from v2g_gym._data.builtin import DATASETS, load_dataset
from v2g_gym._data.dataset import Dataset, from_site
from v2g_gym._reading import ReadOptions, Source, load_abroad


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
) -> Dataset:
    """Put sessions of any year and place at the prices of `market`, one of `DATASETS`.

    They move by whole weeks and keep the drivers' clock: who came at 18:00 on a Monday in Denver
    comes at 18:00 on a Monday in the market's zone. The data set's dates are the market's.

    Args:
        timezone: Where the chargers are. It is needed if the file's times are not local ones.
        shift_weeks: "auto" gives as many sessions as it can a price, then puts as many as it can
            in the market's own test split, and then keeps closest to the season.

    The other arguments, the splits and the notes are those of `Dataset.from_files`.
    """
    options = ReadOptions(timezone, columns, units, day_first, decimal, encoding, where)
    lender = load_dataset(market)
    test = lender._prices.index[lender._steps_of("test", 1)]
    preferred = test[0], test[-1] + pd.Timedelta(hours=1)
    site = load_abroad(
        sessions, lender._finest_prices, lender.timezone, preferred, options, shift_weeks
    )
    # The lender's other notes are on its own sessions, which are not used.
    site.notes.extend(
        f"{market}: {note}" for note in lender.notes if "price" in note.replace("no prices", "")
    )
    kind = "prices" if DATASETS[market] else "generated prices"
    return from_site(site, lender.timezone, test_from, f" at the {kind} of {market}")
