import numpy as np
import pandas as pd
import pytest

import v2g_gym


def test_design_prints_plots_and_saves_a_menu_that_benchmark_takes(command, tmp_path):
    flags = "--hours 2 --types 0.5,1 --probabilities 0.3,0.7 --save menu.json --plot menu.png"
    assert "19.0000" in command("contracts design", flags).out  # κ/γc − 1 for θ = 1.
    assert (tmp_path / "menu.png").read_bytes().startswith(b"\x89PNG")
    found = command("benchmark --days 1 --agents asap --menu menu.json --json").json
    assert found["settings"]["menu"]["probability"] == [0.3, 0.7]


def test_the_degradation_cost_follows_from_the_battery_as_in_the_papers_footnote(command):
    battery = "--battery-value 12000 --cycle-life 1500 --capacity-kwh 80 --depth-of-discharge 100"
    assert command("contracts design --json", battery).json["degradation_cost"] == pytest.approx(
        0.05
    )


def test_kappa_is_the_least_squares_fit_to_the_lower_quartile(command, tmp_path):
    hours = pd.date_range("2024-01-01", periods=101, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "imbalance_eur_mwh": np.arange(101.0)}).to_csv(
        tmp_path / "p.csv", index=False
    )
    energy = np.arange(0, 33, 0.001)
    (expected,) = np.linalg.lstsq(np.log1p(energy)[:, None], 0.025 * energy)[0]
    assert command("contracts design --fit-kappa p.csv --json").json["kappa"] == pytest.approx(
        expected, rel=1e-3
    )


def test_the_variable_term_menu_has_nine_contracts(command):
    assert command("contracts design --variable-term --json").json["hours"] == [5, 9, 14] * 3


def tune(command, folder, before, after, *more, test_days=28):
    """Search on a site whose daily price swing is `before` the test split and `after` its start."""
    hours = pd.date_range("2024-01-01", periods=24 * (14 + test_days), freq="h", tz="UTC")
    swing = np.where(hours < "2024-01-15", before, after)
    price = 200 + swing * np.cos((hours.hour - 20) * np.pi / 12)
    pd.DataFrame({"time": hours, "day_ahead_eur_mwh": price}).to_csv(folder / "p.csv", index=False)
    arrival = hours[17:-24:24]
    cars = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=15), "energy_kwh": 10}
    pd.DataFrame(cars).to_csv(folder / "s.csv", index=False)
    files = "--sessions s.csv --prices p.csv --timezone UTC --test-from 2024-01-15"
    return command("contracts tune --kappas 0.05,0.4 --terms 1,6", files, *more)


def test_tune_chooses_without_the_test_split_and_then_reports_on_it(command, tmp_path):
    kept, lost = (tune(command, tmp_path, 150, after, "--json").json for after in (150, 0))
    assert kept["search"] == lost["search"]
    assert kept["chosen"] == lost["chosen"]
    assert kept["chosen"]["kappa"] == 0.4
    assert {entry["hours"] for entry in kept["search"]} == {1, 6, None}
    assert (kept["test"]["pays"], lost["test"]["pays"]) == (True, False)
    assert lost["test"]["gain"] <= -lost["test"]["drivers_earn"] + 1e-6 < 0
    assert v2g_gym.ContractMenu.load(tmp_path / "menu.json").as_dict() == kept["menu"]
    assert (tmp_path / "search.png").exists()


def test_tune_says_so_when_no_contract_pays(command, tmp_path):
    assert "No contract pays" in tune(command, tmp_path, 0, 150).out
    assert not v2g_gym.ContractMenu.load(tmp_path / "menu.json").energy.any()


def test_tune_gives_no_verdict_on_fewer_than_four_test_weeks(command, tmp_path):
    test = tune(command, tmp_path, 150, 150, "--json", test_days=27).json["test"]
    assert test["gain_interval"][0] > 0
    assert test["pays"] is None
    assert "No verdict" in tune(command, tmp_path, 150, 0, test_days=27).out
