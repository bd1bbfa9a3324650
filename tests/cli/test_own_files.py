"""A user's own files on the command line and in TOML, through to the ledgers."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

EXPORTS = Path(__file__).parents[1] / "environment" / "reading" / "exports"
QUICK = "--forecaster day-ahead --agents asap --against asap --ledgers ledgers"
DESL = f"benchmark --prices desl_prices.csv --timezone Europe/Zurich --test-from 2024-05-13 {QUICK}"


@pytest.fixture(autouse=True)
def _exports(tmp_path):
    shutil.copytree(EXPORTS, tmp_path, dirs_exist_ok=True)


def own_sessions(*rows, more=""):
    lines = [f"2024-05-13 08:00,2024-05-13 {row}" for row in rows]
    Path("own.csv").write_text("\n".join([f"arrival,departure,energy_kwh{more}", *lines, ""]))
    return "--sessions own.csv"


def test_the_energy_billed_is_the_files_in_batteries_of_its_size(command):
    assert "--max-charge-kw" not in command(DESL, "--sessions desl_sessions.xlsx").out
    cars = pd.read_csv("ledgers/sessions.csv")
    assert (cars["billed_kwh"].sum(), cars["cut_kwh"].sum()) == pytest.approx((113, 0))
    capacity = 0.98 * cars["billed_kwh"] / (cars["soc_departure"] - cars["soc_arrival"])
    assert list(capacity) == pytest.approx([40, 30, 50, 40, 40, 30])


@pytest.mark.parametrize(
    ("row", "flag", "value"),
    [("10:00,40", "--max-charge-kw", 50), ("23:00,90", "--capacity-kwh", 99)],
)
def test_a_default_that_cuts_the_requests_is_named_until_it_is_set(command, row, flag, value):
    sessions = own_sessions(row)
    assert f"Set {flag} to" in " ".join(command(DESL, sessions).out.split())
    assert "of the requested energy" not in command(DESL, sessions, f"{flag} {value}").out


def test_ids_reach_the_ledger_as_text(command):
    command(DESL, own_sessions("12:00,5,007,1e3,=A1", more=",driver_id,charger_id,site_id"))
    assert Path("ledgers/sessions.csv").read_text().endswith(",007,1e3,'=A1\n")


def test_a_file_has_options_of_its_own_as_flags_and_in_toml(command):
    Path("site.toml").write_text(
        'timezone = "Europe/Helsinki"\nwhere = { PriceArea = "DK2" }\n'
        '[for."zones_prices.csv"]\ntimezone = "Europe/Oslo"\ncolumns = { day_ahead = "FI" }\n'
    )
    flags = "--timezone Europe/Helsinki --where PriceArea=DK2 --for zones_prices.csv "
    flags += "timezone=Europe/Oslo --for zones_prices.csv columns.day_ahead=FI"
    check = "data check --json zones_sessions.csv zones_prices.csv energinet_areas_prices.csv"
    for options in (flags, "--config site.toml"):
        sessions, prices, danish = command(check, options).json["files"]
        assert sessions["period"][0] == "2019-02-14T06:00:00+00:00"
        assert prices["period"][0] == "2019-02-13T23:00:00+00:00"
        assert danish["mean_eur_mwh"] == pytest.approx({"day_ahead": 90})


def test_the_flags_that_an_error_advises_can_be_typed(command):
    table = pd.read_csv("desl_prices.csv")
    table.assign(price=table.pop("day_ahead_eur_mwh") + 7).to_csv("imbalance.csv", index=False)
    run = DESL, "--sessions desl_sessions.xlsx --prices imbalance.csv"
    advised = " ".join(command(*run, fails=True).err.split()).rsplit("(", 1)[1].rstrip(").")
    assert "no imbalance prices" not in command(*run, *shlex.split(advised)).err


def test_the_rate_and_the_label_are_flags(command):
    flags = "--timezone UTC --exchange-rate 0.5 --label end --json"
    (prices,) = command("data check nyiso_one_zone_prices.csv", flags).json["files"]
    assert prices["period"][0] == "2024-03-13T23:00:00+00:00"
    assert prices["mean_eur_mwh"] == pytest.approx({"day_ahead": 12.5})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("desl.csv timezone=UTC", "Unknown file"),
        ("desl_prices.csv zone=UTC", "Unknown option"),
        ("desl_prices.csv columns=a", "columns.NAME=VALUE"),
        ("desl_prices.csv day_first=maybe", "not a valid boolean"),
    ],
)
def test_a_wrong_option_for_one_file_is_an_error(command, words, message):
    assert message in command("data check desl_prices.csv --for", words, fails=True).err


def test_the_check_ends_with_figures_to_look_at(command):
    files = "evcc_sessions.csv title_zone_prices.csv --timezone Europe/Berlin"
    closing = " ".join(command("data check", files).out.split("Check that these")[1].split())
    assert "arrive from 17:00 to 18:00 (Europe/Berlin)" in closing
    assert "median stay is 14.0 h, and the median energy 21.0 kWh" in closing
    assert "dearest from 07:00 to 08:00 (Europe/Berlin)" in closing


def test_the_check_takes_the_settings_file_of_a_benchmark(command):
    settings = (
        'sessions = "desl_sessions.xlsx"\nprices = ["desl_prices.csv"]\n'
        'timezone = "Europe/Zurich"\ntest_from = "2024-05-13"\nforecaster = "day-ahead"\n'
        'agents = ["asap"]\nagainst = "asap"\ngrid_limit_kw = 600\n'
    )
    Path("site.toml").write_text(settings)
    command("benchmark --config site.toml")
    files = command("data check desl_prices.csv --config site.toml --json").json["files"]
    assert [file["kind"] for file in files] == ["prices", "sessions"]

    Path("site.toml").write_text(settings.replace("grid_limit_kw", "grid_limt_kw"))
    assert "grid_limit_kw" in command("data check --config site.toml", fails=True).err
    assert "Name the files" in command("data check", fails=True).err


@pytest.mark.parametrize(
    "run",
    [
        "data check gap.csv",
        "contracts design --fit-kappa gap.csv",
        f"benchmark --sessions own.csv --prices gap.csv --test-from 2024-05-13 {QUICK}",
    ],
)
def test_a_long_gap_is_filled_by_a_flag_or_a_setting(command, run):
    own_sessions("12:00,5")
    hours = pd.date_range("2024-05-11", periods=96, freq="h")
    prices = pd.DataFrame({"time": hours, "day_ahead_eur_mwh": 50 + hours.hour})
    prices.drop(range(30, 48)).to_csv("gap.csv", index=False)
    Path("gap.toml").write_text("fill_long_gaps = true")
    assert "--fill-long-gaps" in command(run, "--timezone UTC", fails=True).err
    for option in ("--fill-long-gaps", "--config gap.toml", "--for gap.csv fill-long-gaps=true"):
        printed = command(run, "--timezone UTC", option)
        assert "filled" in printed.out + printed.err
