"""The real fleets at quarter-hour prices, and their generated twins."""

import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import v2g_gym

SCRIPTS = Path(__file__).parents[2] / "scripts"
COMPARE = runpy.run_path(SCRIPTS / "compare_twins.py")
figures, leave_early = COMPARE["figures"], COMPARE["leave_early"]


def held_out(dataset):
    sessions = dataset.sessions
    start = pd.Timestamp(dataset.splits["test"][0], tz=dataset.timezone)
    return sessions[sessions["arrival"] >= start]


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


def test_synthetic_is_the_data_set_that_was_released():
    assert v2g_gym.load_dataset("synthetic").fingerprint().startswith("06e294e070902f6c")


@pytest.mark.parametrize("name", COMPARE["ORIGINALS"])
def test_a_twin_needs_no_files_and_has_a_year_of_sound_sessions_and_spiky_quarters(name):
    twin = v2g_gym.load_dataset(name)
    assert v2g_gym.DATASETS[name] == twin.notes == ()
    assert twin.splits["test"] == ("2025-01-01", "2025-12-31")
    cars, prices = twin.sessions, twin.prices_at(15)
    assert (cars["departure"] > cars["arrival"]).all()
    assert (cars[["energy_kwh", "max_charge_kw", "max_discharge_kw"]] > 0).all(axis=None)
    assert prices["shortage"].std() > 1.2 * twin.prices["shortage"].std()
    assert np.allclose(prices["day_ahead"], twin.prices["day_ahead"].repeat(4))
    assert (prices["shortage"] >= prices["surplus"]).all()
    assert twin.has_two_prices == (name == "synthetic-public")
    assert ("stated_departure" in cars) == (name == "synthetic-work")


@pytest.mark.parametrize(("name", "original"), COMPARE["ORIGINALS"].items())
def test_a_twin_resembles_the_days_that_it_was_fitted_on(real_data, name, original):
    twin, real = v2g_gym.load_dataset(name), v2g_gym.load_dataset(original)
    found, wanted = figures(twin, "train", "test"), figures(real, "train", "val")
    crowd = ("Sessions", "Cars")
    if name == "synthetic-public":  # The only real sessions are those of the test.
        metered = (*crowd, "Stay", "Energy", "Power")
        wanted |= {k: v for k, v in figures(real, "test", "test").items() if k.startswith(metered)}
    if name == "synthetic-home":  # The fleet was growing.
        wanted |= {k: v for k, v in figures(real, "val", "val").items() if k.startswith(crowd)}
    assert found.keys() == wanted.keys()
    for row, values in wanted.items():
        if "autocorrelation" in row:  # After an hour a twin keeps about half, as the manual says.
            assert 0.35 < found[row].pop() / values.pop() < 1.2
        assert found[row] == pytest.approx(values, rel=0.3 if "Two prices" in row else 0.2), row


def test_at_work_the_twins_drivers_leave_early_and_crowd_the_site_as_the_real_ones(real_data):
    def habits(name):
        cars = v2g_gym.load_dataset(name).sessions
        cars = cars[cars["arrival"] < pd.Timestamp("2025", tz="UTC")]
        hour = cars["arrival"].dt.tz_convert("Europe/Brussels").dt.hour
        stated = (cars["stated_departure"] - cars["arrival"]) / pd.Timedelta(hours=1)
        groups = pd.cut(hour, [0, 7, 13, 24]), pd.cut(stated, [0, 2.5, 7, 9.7, 99])
        early = [x for by in groups for x in leave_early(cars).groupby(by, observed=True).mean()]
        full = cars["arrival"] + pd.to_timedelta((cars["energy_kwh"] / 6.6 * 60).round(), "min")
        times = pd.date_range(cars["arrival"].min(), cars["arrival"].max(), freq="15min")
        charging = cars["arrival"].searchsorted(times) - full.sort_values().searchsorted(times)
        return [*early, (6.6 * charging > 160).mean()]

    assert habits("synthetic-work") == pytest.approx(habits("work-2025"), rel=0.2)


def test_the_work_twin_fills_its_garage_and_no_more():
    twin = v2g_gym.load_dataset("synthetic-work")
    come, go = (twin.sessions[key].sort_values() for key in ("arrival", "departure"))
    assert (np.arange(1, len(come) + 1) - go.searchsorted(come, side="right")).max() == 52
    assert 0.25 < leave_early(twin.sessions).mean() < 0.35


def test_nothing_of_the_test_split_goes_into_a_twin(real_data, monkeypatch):
    real = v2g_gym.load_dataset("work-2025")
    cars, prices = real.sessions, real.prices_at(15)
    cars.loc[held_out(real).index, "energy_kwh"] *= 2
    prices[prices.index >= pd.Timestamp("2025", tz=real.timezone)] *= 2
    fits = []
    for dataset in (real, dataclasses.replace(real, _sessions=cars, _finest_prices=prices)):
        monkeypatch.setattr(v2g_gym, "load_dataset", {"work-2025": dataset}.get)
        script = runpy.run_path(SCRIPTS / "fit_generator.py")
        fits.append(script["rounded"](script["fit_before_test"]("work-2025")))
    assert fits[0] == fits[1]
