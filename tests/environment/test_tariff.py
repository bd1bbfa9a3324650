import datetime
import pickle

import pandas as pd
import pytest

from v2g_gym import DataError, Tariff

NIGHT = {"from": "23:00", "to": "07:00", "import_price": 0.1}


def import_prices(tariff, *times):
    local = pd.DatetimeIndex(times).tz_localize("Europe/Amsterdam")
    return tariff.prices_at(local)["import_price"].tolist()


def test_a_period_holds_from_its_start_up_to_its_end_and_past_midnight():
    times = ["2024-01-08 22:45", "2024-01-08 23:00", "2024-01-09 06:45", "2024-01-09 07:00"]
    assert import_prices(Tariff(0.3, periods=[NIGHT]), *times) == [0.3, 0.1, 0.1, 0.3]


def test_a_period_past_midnight_belongs_to_the_day_on_which_it_starts():
    friday_night = Tariff(0.3, periods=[NIGHT | {"days": ["fri"]}])
    times = ["2024-01-12 03:00", "2024-01-12 23:30", "2024-01-13 03:00", "2024-01-13 23:30"]
    assert import_prices(friday_night, *times) == [0.3, 0.1, 0.1, 0.3]


def test_a_later_period_wins_and_changes_only_the_price_that_it_gives():
    periods = [{"months": [6], "import_price": 0.2, "export_price": 0.05}, NIGHT]
    local = pd.DatetimeIndex(["2024-05-31 12:00", "2024-06-01 12:00", "2024-06-01 23:00"], tz="UTC")
    prices = Tariff(0.3, 0.08, periods=periods).prices_at(local)
    assert prices.to_numpy().tolist() == [[0.3, 0.08], [0.2, 0.05], [0.1, 0.05]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {"import_price": 30},
            "import_price is 30, but its unit is EUR/kWh.*0.3 if that was cents",
        ),
        ({"import_price": 0.3, "export_price": 8}, "export_price is 8"),
        ({"import_price": "0,30"}, "import_price must be a number"),
        ({"import_price": float("nan")}, "import_price must be a number"),
        ({"export_price": 0.08}, "needs an import_price"),
        ({"market": "dayahead"}, "Did you mean 'day-ahead'"),
        ({"import_price": 0.3, "periods": NIGHT}, "double brackets"),
    ],
)
def test_a_wrong_argument_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        Tariff(**arguments)


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (NIGHT | {"form": "12:00"}, "Unknown key 'form'. Did you mean 'from'"),
        (NIGHT | {"from": "25:00"}, "from must be a time"),
        (NIGHT | {"from": 7}, "from must be a time"),
        (NIGHT | {"to": "17:59"}, "only on a quarter-hour"),
        (NIGHT | {"to": "23:00"}, "from and to are both"),
        (NIGHT | {"days": ["monday"]}, "Did you mean 'mon'"),
        (NIGHT | {"days": "mon"}, "days must be a list"),
        (NIGHT | {"months": [0]}, "from 1 to 12"),
        (NIGHT | {"months": []}, "Leave it out to mean all"),
        (NIGHT | {"import_price": 26.7}, "import_price is 26.7"),
        ({"from": "12:00"}, "needs an import_price, an export_price or both"),
    ],
)
def test_a_wrong_period_is_named_by_its_number(period, words):
    with pytest.raises(ValueError, match=f"In period 2: .*{words}"):
        Tariff(0.3, periods=[NIGHT, period])


def test_a_saved_tariff_opens_whole(tmp_path):
    summer = {
        "months": [7, 6],
        "days": ["Sat"],
        "from": datetime.time(7, 30),
        "export_price": -0.02,
    }
    tariff = Tariff(0.12, 0.01, "day-ahead", [NIGHT, summer])
    tariff.save(tmp_path / "tariff.toml")
    assert Tariff.load(tmp_path / "tariff.toml") == tariff == pickle.loads(pickle.dumps(tariff))
    assert eval(repr(tariff)) == tariff
    assert tariff != Tariff(0.12, 0.01, "day-ahead", [NIGHT])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2\nimport_price = 0.3", "Upgrade v2g-gym"),
        ("version = 1\nimport = 0.3", "Unknown key 'import'. Did you mean 'import_price'"),
        ("version = 1\nimport_price = 0,3", "cannot be read as a tariff file"),
        ("version = 1\nimport_price = 30", "its unit is EUR/kWh"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, text, words):
    (tmp_path / "ours.toml").write_text(text)
    with pytest.raises(DataError, match=f"ours.toml.*{words}"):
        Tariff.load(tmp_path / "ours.toml")


def test_a_version_1_tariff_opens(samples):
    tariff = Tariff.load(samples / "tariff-v1.toml")
    times = ["2024-07-01 13:00", "2024-07-06 13:00", "2024-07-06 23:00"]
    assert import_prices(tariff, *times) == [0.41, 0.28, 0.17]
    assert (tariff.export_price, tariff.market) == (0.05, None)
