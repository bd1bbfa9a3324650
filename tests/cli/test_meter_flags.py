"""A tariff, a building and solar panels reach every command, and all that a command stores."""

import json
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

import v2g_gym
from v2g_cli.main import cli

FILES = "--sessions cars.csv --building building.csv --solar pv.csv --timezone Europe/Brussels"
FLAT = "--import-price 0.3 --export-price 0.05"
ASAP = "benchmark --agents asap --against asap --contract-hours 0 --test-from 2024-06-24 --json"
TEST_DAYS = 7


@pytest.fixture(autouse=True)
def _site(tmp_path):
    """Four weeks in which a car takes 10 kWh at noon, while the panels have 4 kW to spare."""
    days = pd.date_range("2024-06-03", periods=28)
    stays = {"arrival": days + pd.Timedelta("12h"), "departure": days + pd.Timedelta("18h")}
    pd.DataFrame(stays).assign(energy_kwh=10).to_csv(tmp_path / "cars.csv", index=False)
    hours = pd.date_range(days[0], periods=24 * len(days), freq="h", name="Start")
    pd.DataFrame({"Load (kW)": 5}, hours).to_csv(tmp_path / "building.csv")
    solar_kw = np.where((hours.hour >= 10) & (hours.hour < 16), 9, 0)
    pd.DataFrame({"AC (kW)": solar_kw}, hours).to_csv(tmp_path / "pv.csv")
    v2g_gym.Tariff(0.3, 0.05).save(tmp_path / "tariff.toml")


def cost_of_charging_at_once(import_price):
    return pytest.approx(TEST_DAYS * (4 * 0.05 + 6 * import_price))


def energy_cost(outcome):
    return outcome.json["agents"]["asap"]["energy_cost"]


def flags_by_command(command, words=()):
    if not isinstance(command, click.Group):
        return {" ".join(words): {flag for option in command.params for flag in option.opts}}
    found = {}
    for name in command.list_commands(None):
        found |= flags_by_command(command.get_command(None, name), (*words, name))
    return found


def test_every_command_that_takes_sessions_takes_the_meter_and_fills_long_gaps():
    wanted = {"--tariff", "--import-price", "--export-price", "--tariff-market", "--fill-long-gaps"}
    wanted |= {"--building", "--solar", "--building-includes-chargers", "--building-includes-solar"}
    commands = {
        name: flags for name, flags in flags_by_command(cli).items() if "--sessions" in flags
    }
    assert {"assess", "benchmark", "contracts tune", "data check", "data record", "train"} <= {
        *commands
    }
    assert {name: wanted - flags for name, flags in commands.items() if wanted - flags} == {}


@pytest.mark.parametrize("tariff", [FLAT, "--tariff tariff.toml"])
def test_three_files_and_a_tariff_give_the_bill_with_no_price_file(command, tariff):
    outcome = command(ASAP, FILES, tariff)
    assert energy_cost(outcome) == cost_of_charging_at_once(0.3)
    assert outcome.json["settings"]["tariff"]["export_price"] == 0.05


def test_a_settings_file_finds_the_tariff_and_the_meters_beside_it(command, tmp_path, monkeypatch):
    keys = {"sessions": "cars.csv", "building": "building.csv", "solar": "pv.csv"}
    keys |= {"tariff": "tariff.toml", "timezone": "Europe/Brussels"}
    keys |= {"building_includes_solar": True}
    Path("site.toml").write_text("".join(f"{key} = {json.dumps(keys[key])}\n" for key in keys))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    # With the panels already netted off in the building's meter, nothing is left for the car.
    assert energy_cost(command(ASAP, "--config ../site.toml")) == pytest.approx(TEST_DAYS * 3)
    files = command("data check --json --config ../site.toml").json["files"]
    assert [file["kind"] for file in files] == ["sessions", "meter", "meter"]


def test_a_stored_run_is_reused_until_the_content_of_the_tariff_or_a_meter_changes(command):
    run = (ASAP, FILES, "--tariff tariff.toml --out runs")
    command(*run)
    assert "runs are taken from" in command(*run).err
    stored = v2g_gym.Result.load(next(Path("runs").glob("asap*")))
    assert stored.run["settings"]["tariff"]["import_price"] == 0.3
    assert stored.ledger["solar_kwh"].sum() == pytest.approx(TEST_DAYS * 6 * 9)

    v2g_gym.Tariff(0.4, 0.05).save("tariff.toml")
    assert energy_cost(command(*run)) == cost_of_charging_at_once(0.4)
    Path("pv.csv").write_text(Path("pv.csv").read_text().replace(",9", ",5"))
    assert energy_cost(command(*run)) == pytest.approx(TEST_DAYS * 4)


def test_a_sweep_compares_tariffs(command):
    v2g_gym.Tariff(0.2, 0.05).save("cheap.toml")
    entries = command(ASAP, FILES, "--sweep tariff=tariff.toml,cheap.toml").json["sweep"]
    costs = [entry["agents"]["asap"]["energy_cost"] for entry in entries]
    assert costs == [cost_of_charging_at_once(0.3), cost_of_charging_at_once(0.2)]


def test_a_recording_rebuilds_its_site_without_the_files(command, monkeypatch, tmp_path):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    command("data record --agent asap --episodes 1 --days 2 --tariff tariff.toml", FILES)
    for name in ("tariff.toml", "building.csv", "pv.csv"):
        Path(name).unlink()
    observation, _ = minari.load_dataset("v2g/asap-v0").recover_environment().reset(seed=0)
    assert observation["import_price"][0] == pytest.approx(0.3)
    assert observation["base_load"][0] == pytest.approx(5)


@pytest.mark.filterwarnings("ignore:.*mini-batch size")
def test_training_does_not_carry_on_under_another_tariff(command):
    train = ("train --steps 64 --lanes 2 --rounds 1 --width 4 --days 1 --out run", FILES)
    assert "--import-price 0.3 --export-price 0.05" in command(*train, FLAT).out
    assert "another tariff" in command(*train, "--import-price 0.2", fails=True).err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (FILES, "a tariff that follows no market"),
        (f"{FILES} --tariff-market day-ahead", "also needs --prices"),
        (f"{FILES} --tariff tariff.toml --import-price 0.3", "not both"),
        (f"{FILES} --export-price 0.1", "also needs --import-price"),
        (f"{FILES} --import-price 30", "import_price"),
        (f"--sessions cars.csv --building-includes-solar {FLAT}", "needs the building's file"),
    ],
)
def test_flags_that_do_not_go_together_are_refused_with_the_cause(command, flags, cause):
    assert cause in " ".join(command(ASAP, flags, fails=True).err.split())


def test_data_check_shows_a_meters_total_peak_and_daily_shape(command):
    text = " ".join(command("data check", FILES, FLAT).out.split())
    assert "3,360.0 kWh of net import" in text
    assert "1,512.0 kWh produced peak: 9.0 kW" in text
    assert "09:00 0.0 10:00 9.0" in text
    assert "imports cost 0.3 EUR/kWh, and exports earn 0.05" in text
    assert "night" not in text


def test_data_check_warns_of_solar_that_shines_at_night(command):
    Path("pv.csv").write_text(Path("pv.csv").read_text().replace(":00,", ":00Z,"))
    assert (
        "shines at night" in command("data check --solar pv.csv --timezone America/Los_Angeles").out
    )


def test_data_check_asks_what_a_run_would_ask_about_the_building(command):
    text = Path("building.csv").read_text()
    Path("building.csv").write_text(text.replace("12:00:00,5", "12:00:00,-4"))
    assert "--building-includes-solar" in command("data check", FILES).out
    assert "added the solar" in command("data check --building-includes-solar", FILES).out
