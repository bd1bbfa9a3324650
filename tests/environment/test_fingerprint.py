"""A fingerprint is the same under every version of pandas, and released ones are recognised."""

import numpy as np
import pytest

import v2g_gym
from support import car, site
from v2g_gym._data.released_fingerprints import is_fingerprint_of

# Release 1.1.0 gave these for "synthetic-home", under pandas 2.2.3 and 3.1.2.
RELEASED = (
    "6b36a2383405f2995efe775549c28d1c7466d939a142e26286e58e3daa95fd12",
    "2e7af1a229e99e446cee665eaa2b37f74b4c754e0b696237f816f3348498d1e4",
)


def fingerprint(prices, energy_kwh=7.3):
    return site([car(9, 15, energy_kwh)], prices, per_hour=4).fingerprint()


@pytest.mark.parametrize("error", [-1e-16, 1e-16])
@pytest.mark.parametrize("decimals", [5, 9, 10])
def test_the_last_binary_digits_of_prices_and_energies_do_not_count(decimals, error):
    prices = np.random.default_rng(0).normal(0.05, 0.05, 576).round(decimals)
    assert fingerprint(prices + error, 7.3 + 10 * error) == fingerprint(prices)


def test_a_hundredth_of_a_cent_for_one_mwh_in_one_hour_counts():
    prices = np.full(576, 0.05)
    prices[:4] += 1e-7
    assert fingerprint(prices) != fingerprint(0.05)


def test_a_built_in_data_set_has_one_fingerprint_under_every_pandas():
    assert v2g_gym.load_dataset("synthetic-home").fingerprint().startswith("c802ea255eb1cf92")


@pytest.mark.parametrize("stored", RELEASED)
def test_a_released_fingerprint_is_recognised_for_its_own_data_only(stored):
    home = v2g_gym.load_dataset("synthetic-home")
    assert is_fingerprint_of(stored, home, 60, False)
    assert not is_fingerprint_of(stored, home, 15, False)
    assert not is_fingerprint_of(stored, home.day_ahead_only(), 60, False)
    assert not is_fingerprint_of(stored, home.with_splits("2024-06-01"), 60, False)
