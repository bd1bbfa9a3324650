"""The real fleets at quarter-hour prices."""

import numpy as np
import pandas as pd
import pytest

import v2g_gym


def held_out(dataset):
    sessions = dataset.sessions
    start = pd.Timestamp(dataset.splits["test"][0], tz=dataset.timezone)
    return sessions[sessions["arrival"] >= start]


def leave_early(sessions):
    real, stated = (
        (sessions[key] + pd.Timedelta(minutes=7.5)).dt.floor("15min")
        for key in ("departure", "stated_departure")
    )
    return real < stated


@pytest.mark.parametrize(
    ("name", "sessions", "days", "median_kw"),
    [
        ("public-2024", 10_000, ("2023-12-04", "2024-01-01", "2024-12-31"), 3.64),
        ("home-2025", 13_894, ("2024-12-04", "2025-01-01", "2025-10-19"), 7.4),
        ("work-2025", 5_720, ("2024-12-04", "2025-01-01", "2025-04-29"), 6.6),
    ],
)
def test_a_real_fleet_has_its_sessions_powers_and_days(real_data, name, sessions, days, median_kw):
    dataset = v2g_gym.load_dataset(name)
    assert (dataset.splits["val"][0], *dataset.splits["test"]) == days
    assert len(held_out(dataset)) == sessions
    assert held_out(dataset)["max_charge_kw"].median() == pytest.approx(median_kw)
    cars, prices = dataset.sessions, dataset.prices_at(15)
    assert (cars["max_discharge_kw"] == cars["max_charge_kw"]).all()
    assert (cars["departure"] > cars["arrival"]).all()
    assert np.isfinite(prices).all(axis=None)
    assert (prices["shortage"].diff() != 0).mean() > 0.8
    assert dataset.has_two_prices == (name == "public-2024")


def test_drivers_at_work_keep_their_clock_and_a_third_leave_before_they_said(real_data):
    sessions = held_out(v2g_gym.load_dataset("work-2025"))
    assert leave_early(sessions).sum() == 1_853
    assert sessions["stated_departure"].isna().mean() == pytest.approx(0.03, abs=0.005)
    assert sessions["arrival"].dt.tz_convert("Europe/Brussels").dt.hour.mode()[0] in (6, 7)


def test_what_is_set_aside_or_filled_in_is_noted(real_data):
    notes = " ".join(v2g_gym.load_dataset("home-2025").notes)
    for words in ("38 sessions with no departure", "days that have no prices", "10 quarter-hours"):
        assert words in notes


def test_nl_2024_has_quarter_hours_and_the_hours_that_it_was_released_with(real_data):
    dataset = v2g_gym.load_dataset("nl-2024")
    rows = pd.read_csv(real_data / "nl_imbalance_2024.csv", index_col=0)
    # The last digit of these means depends on the version of pandas, and did in release 1.0.0.
    means = rows["Short"].groupby(np.arange(len(rows)) // 4).mean() / 1000
    assert dataset.prices["shortage"].tail(len(means)).tolist() == means.tolist()
    assert dataset.prices_at(15).equals(v2g_gym.load_dataset("public-2024").prices_at(15))
    assert np.allclose(dataset.prices_at(15).resample("h").mean(), dataset.prices)
