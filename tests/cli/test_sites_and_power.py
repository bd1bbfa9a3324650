"""Commands other than `assess` keep their numbers, and say what the file of sessions also holds."""

import pandas as pd
import pytest

FILES = "--sessions s.csv --timezone UTC --import-price 0.1"


@pytest.fixture
def two_sites(tmp_path):
    arrivals = pd.date_range("2024-01-01 17:00", periods=12, freq="D").repeat(2)
    table = pd.DataFrame({"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=14)})
    table = table.assign(energy_kwh=11, Site=["North", "South"] * 12, MaxPower=3.4)
    table.to_csv(tmp_path / "s.csv", index=False)


def test_a_column_of_highest_powers_is_named_with_the_flag_that_uses_it(command, two_sites):
    hint = "--column max_charge_kw=MaxPower"
    assert hint in command("data check s.csv --timezone UTC").out
    assert hint in command("benchmark --agents asap", FILES).err
    assert hint not in command("benchmark --agents asap", FILES, hint).err


def test_sites_that_share_a_limit_get_a_warning_that_names_where(command, two_sites):
    run = f"benchmark --agents asap --grid-limit-kw 20 {FILES}"
    warning = command(run).err
    assert "are at 2 sites, which here share one grid limit and one meter" in warning
    assert "--where" in warning
    assert "share one" not in command(run, "--where Site=North").err
