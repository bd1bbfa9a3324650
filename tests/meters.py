"""Small sites behind a meter, for tests to build their cases from."""

import numpy as np
import pandas as pd

from support import ZONE, car, site
from v2g_gym._data.dataset import assemble
from v2g_gym._data.tables import blank_prices


def metered_site(cars, building_kw=0.0, solar_kw=0.0, *, priced=True, **calendar):
    """As `site`, with a building and solar panels. Their kW repeat over all quarter-hours."""
    plain = site(cars, **calendar)
    hours = plain.prices.index
    quarters = pd.date_range(hours[0], periods=4 * len(hours), freq="15min")
    power = {"building_kw": building_kw, "solar_kw": solar_kw}
    meters = pd.DataFrame({k: np.resize(v, len(quarters)) for k, v in power.items()}, quarters)
    return assemble(
        plain.name,
        plain.sessions,
        plain.prices_at(plain.price_minutes) if priced else blank_prices(hours[0], len(hours)),
        ZONE,
        test_from=plain.splits["test"][0],
        has_prices=priced,
        meters=meters,
    )


def busy_site(seed=0, **calendar):
    """Cars that leave early, a noisy building, and solar panels that at times run it backwards."""
    rng = np.random.default_rng(seed)
    cars = []
    for arrival in rng.uniform(-96, 96, 120):
        departure = arrival + rng.uniform(1, 12)
        stated = departure + rng.choice([0, 2])
        cars.append(car(arrival, departure, rng.uniform(2, 30), stated_departure=stated))
    sunshine = np.maximum(0, -np.cos(np.arange(96) / 96 * 2 * np.pi))
    return metered_site(cars, rng.uniform(5, 40, 997), 70 * sunshine, **({"days": 4} | calendar))
