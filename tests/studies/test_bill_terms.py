"""An assessment takes the terms of the reward from the bill, so a new term shows by itself."""

import numpy as np
import pandas as pd
import pytest

from v2g_gym import Result, _bill
from v2g_studies._assess.accounts import daily_accounts
from v2g_studies._assess.gains import v2g_parts
from v2g_studies._assess.period import Period
from v2g_studies._assess.waterfall import waterfall_bars

HOURS_A_YEAR = 24 * 365.25
HOURS = pd.date_range("2024-01-01", periods=28 * 24, freq="h", tz="UTC")
LEVY = _bill.Term("levy", "Local levy", _bill.Kind.SITE_CHARGE, "levy_price")
SUPPLY = _bill.Term("supply", "Supply", _bill.Kind.ENERGY, "supply_price")


def result(**euros_an_hour):
    ledger = pd.DataFrame(euros_an_hour, index=HOURS).assign(
        profit=sum(euros_an_hour.values()),
        discharged_kwh=0.0,
        unserved_kwh=0.0,
        imbalance_price=0.1,
    )
    run = {"settings": {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}, "timezone": "UTC"}
    return Result(ledger, pd.DataFrame(), run, (), 0.0)


@pytest.fixture
def parts(monkeypatch):
    """V2G earns 3 euros an hour more on energy, and pays 1 more in a levy."""
    monkeypatch.setattr(_bill, "TERMS", (*_bill.TERMS, LEVY, SUPPLY))
    smart = result(imbalance=-5.0, supply=-4.0, levy=-2.0)
    v2g = result(imbalance=-4.0, supply=-2.0, levy=-3.0)
    days = Period(pd.Series(1, HOURS.tz_localize(None)[::24]))
    return v2g_parts(daily_accounts(v2g, days), daily_accounts(smart, days))


def test_a_new_term_for_energy_counts_as_trading_and_any_other_is_a_part_of_its_own(parts):
    found = {key: part["eur_per_year"] for key, part in parts.items()}
    zeros = dict.fromkeys(["payoffs", "losses", "fees", "shortfalls"], 0)
    assert found == pytest.approx({"trading": 3 * HOURS_A_YEAR, "levy": -HOURS_A_YEAR} | zeros)


def test_a_new_term_gets_a_bar_under_its_label_that_starts_where_the_others_end(parts):
    total = {"eur_per_year": 10.0, "interval": [9.0, 11.0]}
    figures = {"smart_charging": total, "v2g": total, "together": total, "v2g_parts": parts}
    (levy,) = [bar for bar in waterfall_bars(figures) if bar.name == "Its local levy"]
    assert np.allclose([levy.start, levy.eur_per_year], [10 + 3 * HOURS_A_YEAR, -HOURS_A_YEAR])
