"""A site whose answer can be worked out by hand.

Each evening two cars come at 17:00, each for 11 kWh at 11 kW, and leave at 08:00. Energy costs 0.30
until 21:00 and 0.05 after, so waiting saves a car 11·0.25 = 2.75 euros a night.
"""

import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import v2g_gym
import v2g_studies
from v2g_studies._assess import runs

HOSTILE = "<script>x()</script>[red]\x1b[2J{{7*7}}"
FILES = "--sessions s.csv --prices p.csv --timezone UTC"


def tables(days, dear_until=365):
    """Sessions on `days` from 2024-01-01, and a year of prices that are flat from `dear_until`."""
    hours = pd.date_range("2024-01-01", periods=24 * 365, freq="h", tz="UTC")
    dear = hours.hour.isin(range(17, 21)) & (hours.day_of_year <= dear_until)
    prices = pd.DataFrame({"time": hours, "day_ahead_eur_mwh": np.where(dear, 300, 50)})
    arrival = hours[17::24][list(days)].repeat(2)
    cars = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=15), "energy_kwh": 11}
    names = {"driver_id": [HOSTILE, "Ann"], "charger_id": ["1", "1"], "site_id": ["North", "South"]}
    return pd.DataFrame(cars | {key: pair * len(days) for key, pair in names.items()}), prices


def write(folder, days, **options):
    for table, name in zip(tables(days, **options), ("s.csv", "p.csv"), strict=True):
        table.to_csv(folder / name, index=False)


def dataset(sessions, prices, test_from="2024-01-15"):
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        return v2g_gym.Dataset.from_files(sessions, prices, "UTC", test_from)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module", autouse=True)
def few_menus():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "_KAPPAS", (0.1, 0.4))
        patch.setattr(runs, "_TERMS", (2, 4))
        yield


@pytest.fixture(scope="module")
def assessed(few_menus):
    """The export lacks 30 of the test days, and ends long before the prices do."""
    shares = []
    data = dataset(*tables([*range(28), *range(58, 72)]))
    return v2g_studies.assess(data, payback_years=8, progress=shares.append), shares


def test_a_year_is_scaled_from_the_days_that_have_sessions(assessed):
    found = assessed[0].as_dict()
    assert found["test"] == {
        "first": "2024-01-15",
        "last": "2024-03-12",
        "days": 28,
        "sessions": 56,
    }
    assert found["smart_charging"]["eur_per_year"] == pytest.approx(2 * 2.75 * 365.25)
    assert found["smart_charging"]["eur_per_charger"] == pytest.approx(2.75 * 365.25)
    assert found["cost_at_once_eur_per_year"] == pytest.approx(2 * 3.3 * 365.25)
    assert "28 days from 2024-01-15 to 2024-03-12" in " ".join(found["summary"])
    assert found["verdict"] == "pays"
    assert found["smart_charging"]["interval"] == pytest.approx([2 * 2.75 * 365.25] * 2, rel=0.25)
    assert any("30 days lie in gaps" in line for line in found["method"])


def test_the_parts_are_what_the_discharged_energy_earns_and_add_up(assessed):
    found = assessed[0].as_dict()
    parts = {name: part["eur_per_year"] for name, part in found["v2g_parts"].items()}
    kwh, v2g = found["drivers"]["discharged_kwh_per_year"], found["v2g"]["eur_per_year"]
    assert parts["trading"] + parts["losses"] == pytest.approx(kwh * (0.3 - 0.05 / 0.933**2))
    assert parts["losses"] == pytest.approx(-kwh * 0.3 * (1 / 0.933**2 - 1))
    assert parts["payoffs"] == pytest.approx(-found["drivers"]["eur_per_year"])
    assert sum(parts.values()) == pytest.approx(v2g)
    bars = assessed[0].frame["eur_per_year"]
    assert bars["Smart charging"] + bars["V2G adds"] == pytest.approx(bars["Both together"])
    assert found["payback"]["eur_per_charger"] == pytest.approx(8 * v2g / 2)
    for kind in ("site", "charger", "driver"):
        assert len(found[f"by_{kind}"]) == 2
        assert sum(row["v2g"] for row in found[f"by_{kind}"]) == pytest.approx(v2g)


def test_what_may_make_the_answer_wrong_stands_beside_it(assessed):
    (caution,) = assessed[0].as_dict()["cautions"]
    assert "no more than 0.7 kW" in caution  # 11 kWh in 15 hours
    assert f"Beware: {caution}" in str(assessed[0]).split("\n\n")[0]


def test_each_sensitivity_moves_the_answer_its_own_way(assessed):
    found = assessed[0].as_dict()
    v2g = {each["name"]: each["v2g"]["eur_per_year"] for each in found["sensitivities"]}
    asked = found["v2g"]["eur_per_year"]
    assert v2g["Import fee €0.12/kWh"] < v2g["Import fee €0.05/kWh"] < v2g["As assessed"] == asked
    assert v2g["Round trip 80%"] < asked < v2g["Round trip 95%"]
    assert v2g["Owners' wear €0.05/kWh"] < asked
    assert "Day-ahead market only" not in v2g  # It is all that these prices have.


def test_waiting_slows_calendar_ageing_and_v2g_adds_cycles(assessed):
    at_once, smart, v2g = assessed[0].as_dict()["ageing"].values()
    assert smart["calendar"] < at_once["calendar"]
    assert smart["cycle"] == pytest.approx(at_once["cycle"])
    assert v2g["cycle"] > 2 * at_once["cycle"]


def test_every_flag_that_was_left_open_is_among_the_assumptions(assessed, command):
    listed = {flag for each in assessed[0].as_dict()["assumptions"] for flag in each["flags"]}
    settings = {f"--{name.replace('_', '-')}" for name in vars(v2g_gym.Settings())}
    chosen = {"--dataset", "--split", "--days", "--contract-hours", "--kappa", "--menu"}
    assert settings - listed == chosen | {"--shortfall-price"}  # Nobody leaves early here.
    assert "--payback-years" not in listed
    assert listed <= set(command("assess --help").out.split())


def test_progress_rises_to_the_whole(assessed):
    shares = np.array(assessed[1])
    assert np.diff(shares).min() > -1e-9
    assert np.diff(shares, prepend=0).max() < 0.1
    assert shares[-1] == pytest.approx(1)


def test_names_stay_text_on_the_page_in_a_notebook_and_in_the_terminal(assessed, tmp_path):
    assessed[0].save_report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for page in map(Page, (report, assessed[0]._repr_html_())):
        assert "table" in page.tags
        assert "script" not in page.tags
    for text in (Page(report).text, str(assessed[0])):
        assert r"<script>x()</script>[red]\x1b[2J{{7*7}}" in text
        assert "A fee of zero was assumed" in text


def test_the_menu_is_chosen_blind_to_the_test_days(assessed, command, tmp_path):
    write(tmp_path, range(42), dear_until=14)
    done = command("assess --test-from 2024-01-15 --json --report page.html", FILES)
    assert done.json["menu"] == assessed[0].menu.as_dict()
    assert done.json["verdict"] == "does not pay"
    assert done.json["payback"]["eur_per_charger"] == 0
    assert "Assessing: 100%" in done.err
    assert "V2G does not pay." in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_defaults_follow_the_data_and_a_gain_from_one_week_is_too_close_to_call():
    """Only the imbalance price is dear, up to the first test week. On one day Ann leaves early."""
    sessions, prices = tables(range(42), dear_until=21)
    sessions = sessions.assign(stated_departure=sessions["departure"], max_charge_kw=5.5)
    sessions.loc[31, "departure"] = sessions.loc[31, "arrival"] + pd.Timedelta(hours=1)
    prices = prices.assign(imbalance_eur_mwh=prices["day_ahead_eur_mwh"], day_ahead_eur_mwh=50)
    assessment = v2g_studies.assess(dataset(sessions, prices), import_fee=0.01)
    found = assessment.as_dict()
    assert found["verdict"] == "too close to call"
    assert assessment.results["v2g"].cars["flow_kwh"].min() == pytest.approx(-5.5)
    short = found["drivers"]["leave_short"]
    assert short["at_once"] == pytest.approx({"share_of_stays": 1 / 56, "mean_kwh": 5.5})
    for way, result in assessment.results.items():
        assert short[way]["mean_kwh"] == pytest.approx(result.ledger["shortfall_kwh"].sum())
    assert [row["name"] for row in found["by_driver"] if row["stays_short"]] == ["Ann"]
    parts = [part["eur_per_year"] for part in found["v2g_parts"].values()]
    assert sum(parts) == pytest.approx(found["v2g"]["eur_per_year"])
    assert found["v2g_parts"]["fees"]["eur_per_year"] < 0
    flat = found["sensitivities"][-1]
    assert (flat["settings"], flat["chosen"]) == ({"day_ahead_only": True}, None)
    assert (flat["verdict"], flat["v2g"]["eur_per_year"]) == ("does not pay", 0)
    assert any("too thin to fit" in each["text"] for each in found["assumptions"])
    assert "fee of zero" not in str(assessment)
    assert "You set import_fee 0.01." in str(assessment)


@pytest.mark.parametrize(
    "data",
    [FILES, f"{FILES} --test-from 2024-01-08", "--sessions s.csv --market synthetic-home"],
)
def test_a_fortnight_is_too_little_data_whatever_the_prices_cover(command, tmp_path, data):
    write(tmp_path, range(14))
    found = command("assess --json --report page.html", data).json
    assert found["verdict"] == "too little data"
    assert found["v2g"] == found["smart_charging"] == {"eur_per_year": None, "interval": None}
    assert "at least 8 weeks" in command("assess", data).out
    assert "at least 8 weeks" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "nothing to assess"),
        ("--sessions s.csv", "--market"),
        (f"{FILES} --market synthetic", "not both"),
        ("--sessions s.csv --market synthetic --exchange-rate 2", "is for --prices"),
        ("--dataset synthetic --market synthetic", "is for your own files"),
        (f"{FILES} --payback-years 0", "payback_years must be"),
        (f"{FILES} --temperature-c 300", "temperature_c must be"),
        (f"{FILES} --early-departures", "stated_departure"),
    ],
)
def test_a_mistake_is_named_before_any_work(command, tmp_path, flags, cause):
    write(tmp_path, range(56))
    error = command("assess", flags, fails=True).err
    assert cause in error
    assert "Assessing" not in error
