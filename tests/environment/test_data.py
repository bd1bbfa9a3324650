import dataclasses
import functools
import hashlib
import http.server
import runpy
import threading
import time
import urllib.parse
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import v2g_gym
from support import constant, open_env
from v2g_gym import DataError, Dataset
from v2g_gym._data import fetch
from v2g_gym._data.generator.model import parameters


def frames(days=40, first_car=0, last_car=39):
    hours = pd.date_range("2024-01-01", periods=24 * days, freq="h", tz="Europe/Oslo")
    arrival = hours[24 * first_car + 9 : 24 * last_car + 10 : 24]
    sessions = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=5)})
    prices = pd.DataFrame({"time": hours, "day_ahead_eur_mwh": 50.0, "imbalance_eur_mwh": 60.0})
    return sessions.assign(energy_kwh=9.0), prices


def test_own_files_are_halved_over_the_days_that_have_both_sessions_and_prices(tmp_path):
    for frame, name in zip(frames(90, 10, 29), ("s.csv", "p.csv"), strict=True):
        frame.to_csv(tmp_path / name, index=False)
    dataset = Dataset.from_files(tmp_path / "s.csv", [tmp_path / "p.csv"], "Europe/Oslo")
    assert dataset.splits == {
        "train": ("2024-01-11", "2024-01-18"),
        "val": ("2024-01-19", "2024-01-20"),
        "test": ("2024-01-21", "2024-01-30"),
    }
    digest = hashlib.sha256((tmp_path / "s.csv").read_bytes()).hexdigest()
    assert digest in dataset.checksums.values()
    assert v2g_gym.evaluate(constant(1), open_env(dataset)).energy_cost == pytest.approx(90 * 0.06)


def test_test_from_must_be_a_day_that_has_prices():
    assert (
        Dataset.from_files(*frames(), "Europe/Oslo", "2024-02-01").splits["test"][0] == "2024-02-01"
    )
    with pytest.raises(DataError, match="from 2024-01-01 to 2024-02-09"):
        Dataset.from_files(*frames(), "Europe/Oslo", "2025-01-01")


def test_with_no_training_days_a_fitted_forecast_is_refused_with_the_way_out():
    dataset = Dataset.from_files(*frames(), "Europe/Oslo", "2024-01-01")
    with pytest.raises(DataError, match="forecaster='day-ahead'"):
        open_env(dataset)
    assert v2g_gym.evaluate(constant(1), open_env(dataset, forecaster="day-ahead")).profit > 0


def test_a_session_on_a_day_that_the_prices_cover_in_part_is_reported():
    sessions, prices = frames()
    with pytest.warns(v2g_gym.DataWarning, match=r"1 session\(s\) arrive outside"):
        Dataset.from_files(sessions, prices.iloc[3:], "Europe/Oslo")


def test_without_a_timezone_days_are_utcs_and_a_note_says_so():
    with pytest.warns(v2g_gym.DataWarning, match="the clock are in UTC"):
        assert Dataset.from_files(*frames()).timezone == "UTC"


def test_a_data_set_cannot_be_changed_through_what_it_hands_out():
    dataset = v2g_gym.load_dataset("synthetic")
    prices = dataset.prices
    prices.iloc[:, :] = 0.0
    assert dataset.prices.to_numpy().any()


def test_the_generator_resembles_the_real_data():
    dataset = v2g_gym.load_dataset("synthetic")
    sessions, prices = dataset.sessions, 1000 * dataset.prices
    stay = (sessions["departure"] - sessions["arrival"]) / pd.Timedelta(hours=1)
    gap, levels = prices["shortage"] - prices["day_ahead"], [0.25, 0.5, 0.75, 0.95]
    found = [
        len(sessions) / (len(prices) / 24),
        *stay.quantile(levels),
        *sessions["energy_kwh"].quantile(levels),
        *prices["day_ahead"].agg(["mean", "std"]),
        *(gap.std(), gap.autocorr(), 100 * (prices["shortage"] < 0).mean()),
    ]
    real = [27.4, 1.5, 3.4, 8.4, 17.3, 4.5, 7.8, 18.3, 44.9, 52.5, 15.2, 38.1, 0.53, 4.5]
    assert found == pytest.approx(real, rel=0.2)
    assert 7 < gap.kurt() < 28
    assert stay.corr(sessions["energy_kwh"], method="spearman") > 0.5
    by_hour = stay.groupby(sessions["arrival"].dt.tz_convert("Europe/Amsterdam").dt.hour).median()
    assert by_hour[22] > 3 * by_hour[12]


def test_the_generator_draws_mixed_fleets_of_any_size():
    sessions = v2g_gym.generate_dataset(
        train_years=1,
        sessions_per_day=100,
        capacity_kwh=[40, 80],
        power_kw=[7, 22],
        soc_target=[0.8, 0.9],
        no_discharge_share=0.3,
    ).sessions
    assert len(sessions) / 1096 == pytest.approx(100, rel=0.05)
    assert set(sessions["capacity_kwh"]) == {40, 80}
    assert set(sessions["soc_target"]) == {0.8, 0.9}
    able = sessions["max_discharge_kw"] > 0
    assert able.mean() == pytest.approx(0.7, abs=0.01)
    assert sessions["max_discharge_kw"][able].equals(sessions["max_charge_kw"][able])


def test_the_fitting_script_gives_the_shipped_parameters(real_data):
    def numbers(model):
        parts = model.values() if isinstance(model, dict) else model
        return [model] if isinstance(model, float) else [x for part in parts for x in numbers(part)]

    script = runpy.run_path(Path(__file__).parents[2] / "scripts" / "fit_generator.py")
    fitted = script["fit"]()
    assert set(fitted) == {name for name, files in v2g_gym.DATASETS.items() if not files}
    for name, model in fitted.items():
        assert np.allclose(numbers(model), numbers(parameters(name)), rtol=2e-3, atol=1e-12), name


def test_the_real_data_sets_are_read_as_the_general_reader_reads_their_files(real_data):
    files = [real_data / f"nl_{kind}_2024.csv" for kind in ("day_ahead", "imbalance")]
    with pytest.warns(v2g_gym.DataWarning):
        read = v2g_gym.read_prices(files)
    dataset = v2g_gym.load_dataset("nl-2024")
    assert np.allclose(dataset.prices.loc[read.index], read)
    assert dataset.splits["val"] == ("2023-11-06", "2023-12-31")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A data set of one small file, served on loopback. Yields the server's copy."""
    served = tmp_path / "served" / "a.csv"
    served.parent.mkdir()
    served.write_bytes(b"real,bytes\n")
    digest = hashlib.sha256(served.read_bytes()).hexdigest()
    file = dataclasses.replace(fetch.SESSIONS, path="a.csv", sha256=digest)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        monkeypatch.setattr(fetch, "BASE_URL", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setitem(fetch.FILES, "nl-2019", (file,))
        monkeypatch.setenv("V2G_GYM_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(time, "sleep", lambda seconds: None)
        yield served
        running.shutdown()


def test_fetch_downloads_once_and_mends_a_damaged_copy(server, command):
    with pytest.raises(DataError, match=r"is missing\. Run 'v2g-gym data fetch nl-2019'"):
        v2g_gym.load_dataset("nl-2019")
    (path,) = v2g_gym.fetch_dataset("nl-2019", progress=True)
    path.write_bytes(b"edited")
    with pytest.raises(DataError, match="is damaged"):
        v2g_gym.load_dataset("nl-2019")
    assert command("data fetch nl-2019 --json").json == {"datasets": {"nl-2019": [str(path)]}}
    server.unlink()
    assert v2g_gym.fetch_dataset("nl-2019")[0].read_bytes() == b"real,bytes\n"


def test_fetch_gets_the_offices_building_and_solar_files(server, real_data, command):
    for file in fetch.FILES["office-2019"]:
        served = server.parent / urllib.parse.unquote(file.path)
        served.parent.mkdir(parents=True, exist_ok=True)
        served.write_bytes((real_data / file.name).read_bytes())
    fetched = command("data fetch office-2019 --json").json["datasets"]["office-2019"]
    assert {"ucsd_office_load.csv", "ucsd_carport_solar.csv"} < {Path(p).name for p in fetched}
    assert list(v2g_gym.load_dataset("office-2019").meters) == ["building_kw", "solar_kw"]


@pytest.mark.parametrize("fault", [Path.unlink, lambda path: path.write_bytes(b"other")])
def test_a_failed_download_keeps_nothing_and_says_which_file_to_put_where(server, tmp_path, fault):
    fault(server)
    with pytest.raises(
        DataError, match=r"put them in .*data under these names:\n  elaadnl.*a\.csv"
    ):
        v2g_gym.fetch_dataset("nl-2019")
    assert not list((tmp_path / "data").glob("*"))


@pytest.mark.parametrize("fault", [Path.unlink, lambda path: path.write_bytes(b"real,")])
def test_a_download_is_tried_again_after_a_pause(server, monkeypatch, fault):
    fault(server)
    monkeypatch.setattr(time, "sleep", lambda seconds: server.write_bytes(b"real,bytes\n"))
    assert v2g_gym.fetch_dataset("nl-2019")[0].read_bytes() == b"real,bytes\n"


def test_a_users_quarter_hours_and_stated_departures_are_used_as_such(tmp_path):
    times = pd.date_range("2024-01-01", periods=96 * 2, freq="15min", tz="UTC")
    prices = pd.DataFrame(
        {"time": times, "day_ahead_eur_mwh": 50, "imbalance_eur_mwh": times.minute}
    )
    (tmp_path / "s.csv").write_text(
        "arrival,departure,stated_departure,energy_kwh\n"
        "2024-01-02T08:15Z,2024-01-02T08:45Z,2024-01-02T12:00Z,9"
    )
    with pytest.warns(v2g_gym.DataWarning, match="averaged to hours only where step_minutes"):
        dataset = Dataset.from_files(tmp_path / "s.csv", prices, "UTC", "2024-01-02")
    assert dataset.prices["shortage"].iloc[0] == pytest.approx(0.0225)
    env = open_env(dataset, step_minutes=15, early_departures=True, forecaster="day-ahead")
    result = v2g_gym.evaluate(constant(1), env)
    assert result.energy_cost == pytest.approx(2.75 * (0.015 + 0.030))
    assert result.ledger["shortfall_kwh"].sum() == pytest.approx(3.5)
