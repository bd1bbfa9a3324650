"""`Dataset.with_splits` divides the same data at other dates."""

import datetime
import pickle

import numpy as np
import pytest

import v2g_gym
from support import car, constant, open_env, play, same, site
from v2g_gym import DataError, DataWarning
from v2g_gym._data.packing import packed, unpacked


def january(shortage=0.06, car_days=range(30)):
    """Return January 1 to 30, with a car on each of `car_days` and a test from the 21st."""
    cars = [car(24 * (day - 20) + 9, 24 * (day - 20) + 15, 10) for day in car_days]
    return site(cars, 0.05, shortage, start="2024-01-21", past=20, days=10)


def tuning_half(dataset):
    return dataset.with_splits("2024-01-11", "2024-01-20", val_from="2024-01-11")


def test_validation_is_the_last_fifth_before_the_test_which_keeps_its_end():
    assert january().with_splits("2024-01-11").splits == {
        "train": ("2024-01-01", "2024-01-08"),
        "val": ("2024-01-09", "2024-01-10"),
        "test": ("2024-01-11", "2024-01-30"),
    }


def test_the_days_before_the_test_can_be_halved_into_training_and_test():
    dataset = january()
    assert tuning_half(dataset).splits == {
        "train": ("2024-01-01", "2024-01-10"),
        "test": ("2024-01-11", "2024-01-20"),
    }
    assert dataset.splits["test"] == ("2024-01-21", "2024-01-30")


def test_a_date_object_serves_as_well_as_its_text():
    assert january().with_splits(datetime.date(2024, 1, 11)).splits["test"][0] == "2024-01-11"


def test_an_episode_covers_the_new_test_days_only():
    env = open_env(tuning_half(january()), bidder="none")
    assert len(list(play(env, constant(1)))) == 10 * 24
    assert v2g_gym.evaluate(constant(1), env).energy_cost == pytest.approx(10 * 10 * 0.06)


def test_agents_are_given_the_new_training_split_only():
    training = v2g_gym.model_of(open_env(tuning_half(january()))).training
    assert len(training.sessions) == 10
    assert len(training.prices) == 10 * 24


@pytest.mark.parametrize("forecaster", ["regression", "hourly-mean"])
def test_a_forecast_is_not_fitted_on_the_days_that_left_the_training_split(forecaster):
    prices = np.random.default_rng(0).uniform(0, 0.2, 30 * 24)
    dearer_from_the_11th = prices + (np.arange(30 * 24) >= 10 * 24)
    first_observations = [
        open_env(tuning_half(january(shortage)), forecaster=forecaster, bidder="none").reset()[0]
        for shortage in (prices, dearer_from_the_11th)
    ]
    assert same(*first_observations)


def test_the_fingerprint_follows_the_splits():
    dataset = january()
    assert tuning_half(dataset).fingerprint() != dataset.fingerprint()
    restored = tuning_half(dataset).with_splits("2024-01-21", "2024-01-30")
    assert restored.fingerprint() == dataset.fingerprint()


def test_the_pickled_and_the_packed_form_carry_the_new_splits():
    dataset = tuning_half(january())
    for copy in (pickle.loads(pickle.dumps(dataset)), unpacked(packed(dataset))):
        assert copy.splits["test"] == ("2024-01-11", "2024-01-20")
        assert copy.fingerprint() == dataset.fingerprint()


def test_the_note_on_an_empty_test_split_follows_the_splits():
    with pytest.warns(DataWarning, match="No session arrives in the test split, from 2024-01-26"):
        empty = january(car_days=range(25)).with_splits("2024-01-26")
    assert len(empty.notes) == 1
    assert empty.with_splits("2024-01-11").notes == ()


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ({"test_from": "2023-12-31"}, "test_from is 2023-12-31.* 2024-01-01 to 2024-01-30"),
        ({"test_from": "2024-01-15", "test_to": "2024-01-14"}, "test_from .* to 2024-01-14"),
        ({"test_from": "2024-01-15", "test_to": "2024-01-31"}, "test_to .* to 2024-01-30"),
        ({"test_from": "2024-01-15", "val_from": "2024-01-16"}, "val_from .* to 2024-01-15"),
    ],
)
def test_dates_out_of_order_or_without_prices_are_refused_with_the_days_allowed(dates, message):
    with pytest.raises(DataError, match=message):
        january().with_splits(**dates)


def test_what_is_no_date_is_refused_by_the_name_of_its_argument():
    with pytest.raises(ValueError, match="test_to must be a date"):
        january().with_splits("2024-01-15", "the end")
