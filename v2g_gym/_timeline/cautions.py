"""Warnings about settings that are allowed, but that would mislead someone who overlooked them."""

import warnings

import numpy as np

from v2g_gym import _bill
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.derived import provenance_of, site_count
from v2g_gym._errors import DataWarning
from v2g_gym._settings import Settings
from v2g_gym._timeline.supply import Supply

_SHARE_OF_LOSING_STEPS = 0.05  # A dynamic tariff passes any retail price now and then.


def cautions(dataset: Dataset, settings: Settings, supply: Supply, steps: slice) -> list[str]:
    """Warn of each caution that applies to the split of `steps`, and return them as notes."""
    found = [
        _held_prices(dataset, settings),
        _retail_below_cost(settings, supply, steps),
        _sites_share_a_meter(dataset, settings),
    ]
    notes = [note for note in found if note]
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return notes


def _held_prices(dataset: Dataset, settings: Settings) -> str | None:
    """Return a note if the site is settled on market prices that last longer than a step."""
    tariff = settings._loaded_tariff
    uses_market = tariff is None or tariff.market is not None
    minutes = dataset.price_minutes
    if not uses_market or minutes <= settings.step_minutes:
        return None
    return (
        f"The prices of {dataset.name} are for {minutes} minutes, so each is held over "
        f"{minutes // settings.step_minutes} steps."
    )


def _sites_share_a_meter(dataset: Dataset, settings: Settings) -> str | None:
    """Return a note if a user's file has several sites, and it matters that they are run as one."""
    column = provenance_of(dataset).site_column
    is_shared = {
        "grid limit": settings.grid_limit_kw is not None,
        "peak": _bill.has_peak_charge(settings),
        "meter": settings.tariff is not None,
    }
    shared = [f"one {name}" for name, applies in is_shared.items() if applies]
    if column is None or not shared or site_count(dataset) == 1:
        return None
    return (
        f"The sessions of {dataset.name} are at {site_count(dataset):,} sites, which here share "
        f"{' and '.join(shared)}. To run one site alone, pick it with where (--where) on the "
        f"column {column!r}."
    )


def _retail_below_cost(settings: Settings, supply: Supply, steps: slice) -> str | None:
    """Return a note if a site on a tariff earns more by letting its grid limit turn cars away."""
    if settings.tariff is None or settings.grid_limit_kw is None:
        return None
    cost_of_kwh = _bill.buying_price(settings, supply.import_price[steps])
    share = float(np.mean(cost_of_kwh > settings.retail_price))
    if share < _SHARE_OF_LOSING_STEPS:
        return None
    return (
        f"retail_price (--retail-price) is {settings.retail_price:g} EUR/kWh, and importing costs "
        f"more than that in {share:.0%} of the steps. Under a grid limit, the profit then rewards "
        "turning cars away. Set it to what drivers really pay."
    )
