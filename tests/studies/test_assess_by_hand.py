"""Assessments whose answers can be worked out by hand.

A car comes each day for 11 kWh at 11 kW. The efficiencies are 1 wherever V2G's gain is counted.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import v2g_gym
import v2g_studies
from v2g_studies._assess import runs
from v2g_studies._assess.basis import basis, illustration
from v2g_studies._assess.question import make_question

YEAR = 365.25
DEAR_EVENING = v2g_gym.Tariff(
    import_price=0.10,
    export_price=0.02,
    periods=[{"from": "17:00", "to": "21:00", "import_price": 0.35}],
)


@pytest.fixture(scope="module", autouse=True)
def few_runs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "_KAPPAS", (0.4,))
        patch.setattr(runs, "_TERMS", (4,))
        for name in ("_FEES_EUR_KWH", "_ROUND_TRIPS", "_WEAR_EUR_KWH"):
            patch.setattr(runs, name, ())
        yield


def sessions(days=42, cars=1, hour=17, stay_hours=15, **columns):
    arrivals = pd.date_range(f"2024-01-01 {hour}:00", periods=days, freq="D").repeat(cars)
    table = pd.DataFrame({"arrival": arrivals, "energy_kwh": 11.0})
    table["departure"] = arrivals + pd.Timedelta(hours=stay_hours)
    return table.assign(**{key: np.resize(value, len(table)) for key, value in columns.items()})


def by_hour(name, values_of_a_day, days=50):
    hours = pd.date_range("2024-01-01", periods=24 * days, freq="h", tz="UTC")
    return pd.DataFrame({"time": hours, name: np.resize(values_of_a_day, len(hours))})


def prices(dear=300, cheap=50, days=50):
    return by_hour("day_ahead_eur_mwh", [cheap] * 17 + [dear] * 4 + [cheap] * 3, days)


def data(stays, price_table=(), test_from="2024-01-15", **meters):
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        return v2g_gym.Dataset.from_files(stays, price_table, "UTC", test_from, **meters)


def assess(dataset, **arguments):
    return v2g_studies.assess(dataset, workers=1, **arguments)


@pytest.fixture(scope="module")
def dear_evening(few_runs):
    return assess(data(sessions(), prices()), import_fee=0.01, charger_cost=2_000)


def test_flat_prices_give_nothing():
    found = assess(data(sessions(), prices(dear=50)), import_fee=0.01).as_dict()
    assert found["smart_charging"]["interval"] == found["v2g"]["interval"] == [0, 0]
    assert found["payback"]["verdict"] == "does not pay back"
    assert "charger that costs €1,400 extra does not pay back." in found["summary"][0]


def test_a_dear_evening_gives_the_computed_saving_with_a_narrow_interval(dear_evening):
    saving = dear_evening.as_dict()["smart_charging"]
    assert saving["eur_per_year"] == pytest.approx(11 * 0.25 * YEAR)
    assert saving["interval"] == pytest.approx([11 * 0.25 * YEAR] * 2, rel=0.001)


def test_the_answer_leads_with_the_years_that_a_charger_takes_to_pay_back(dear_evening):
    found = dear_evening.as_dict()
    years = 2_000 / found["v2g"]["eur_per_year"]
    assert found["basis"] == "own"
    assert found["payback"]["verdict"] == "pays back"
    assert f"€2,000 extra pays back in about {years:.1f} years." in found["summary"][0]
    assert "judged from only 28 days" in found["summary"][0]
    assert len(dear_evening.brief().splitlines()) <= 25


def test_the_months_add_up_to_the_test_days_and_missing_seasons_are_named(dear_evening):
    found = dear_evening.as_dict()
    months = pd.DataFrame(found["by_month"]).set_index("month")
    assert months["days"].to_dict() == {"2024-01": 17, "2024-02": 11}
    assert months["smart_charging"].tolist() == pytest.approx([17 * 2.75, 11 * 2.75])
    assert months["v2g"].sum() * YEAR / 28 == pytest.approx(found["v2g"]["eur_per_year"])
    assert "lack spring (March to May), summer" in dear_evening.brief()


def test_wear_is_the_extra_capacity_lost_at_the_batterys_price(dear_evening):
    found = dear_evening.as_dict()
    lost = {way: v2g_gym.battery_ageing(run) for way, run in dear_evening.results.items()}
    extra_share = (lost["v2g"] - lost["smart"])[["calendar", "cycle"]].to_numpy().sum()
    wear = extra_share * 80 * 110 * YEAR / 28
    assert found["drivers"]["wear_eur_per_year"] == pytest.approx(wear)
    uncovered = wear - found["drivers"]["eur_per_year"]
    assert uncovered > 0
    after_wear = found["after_wear"]["eur_per_year"]
    assert after_wear == pytest.approx(found["v2g"]["eur_per_year"] - uncovered)
    assert f"If you must cover that wear, V2G adds only €{after_wear:,.0f}" in dear_evening.brief()


def test_a_case_that_changes_nothing_gives_the_figures_of_the_unbroken_run(monkeypatch):
    monkeypatch.setattr(runs, "_other_cases", lambda _: [runs.Case("The same", {})])
    found = assess(data(sessions(cars=2), prices()), import_fee=0).as_dict()
    unbroken, in_lanes = (case["v2g"]["eur_per_year"] for case in found["sensitivities"])
    assert in_lanes == pytest.approx(unbroken, rel=1e-3)


def test_two_like_sites_give_twice_one():
    """Each site's limit serves its own car, so a shared one would serve only half."""
    one = assess(data(sessions(), prices()), grid_limit_kw=11, import_fee=0).as_dict()
    both = data(sessions(cars=2, site_id=["North", "South"]), prices())
    two = assess(both, grid_limit_kw=11, import_fee=0).as_dict()
    for key in ("smart_charging", "v2g"):
        assert one[key]["eur_per_year"] > 500
        assert two[key]["eur_per_year"] == pytest.approx(2 * one[key]["eur_per_year"])
    assert two["peak_kw"] == one["peak_kw"] == pytest.approx(dict.fromkeys(runs.WAYS, 11))


def test_a_solar_surplus_gives_the_computed_saving():
    """The car comes at 8:00. From 11:00 to 13:00 the panels make 20 kW and the building uses 5."""
    solar = by_hour("solar_kw", [0] * 11 + [20] * 2 + [0] * 11)
    building = by_hour("building_kw", [5])
    meters = {"building": building, "solar": solar, "label": "start"}
    site = data(sessions(hour=8, stay_hours=8), **meters)
    assessment = assess(site, tariff=v2g_gym.Tariff(import_price=0.30, export_price=0.05))
    found = assessment.as_dict()
    assert found["smart_charging"]["eur_per_year"] == pytest.approx(11 * 0.25 * YEAR, rel=1e-3)

    without_cars = 22 * 5 * 0.30 - 30 * 0.05
    bills = found["meter"]["bill_eur_per_year"]
    assert bills["at_once"] == pytest.approx((without_cars + 11 * 0.30) * YEAR)
    assert bills["smart"] == pytest.approx((without_cars + 11 * 0.05) * YEAR, rel=1e-3)
    solar_used = found["meter"]["solar_used_share"]
    assert (solar_used["at_once"], solar_used["smart"]) == pytest.approx((10 / 40, 21 / 40), 1e-3)
    assert found["peak_kw"]["at_once"] == pytest.approx(16)
    assert "Solar used on site" in assessment.brief()


def test_a_tariff_alone_needs_no_prices_and_a_rising_peak_gets_a_caution():
    """Three cars come an hour apart, and all of them wait for the cheap hours from 21:00."""
    stays = pd.concat([sessions(hour=hour, stay_hours=22 - hour) for hour in (17, 18, 19)])
    found = assess(data(stays), tariff=DEAR_EVENING).as_dict()
    assert (found["basis"], found["illustration"]) == ("own", None)
    assert found["smart_charging"]["eur_per_year"] == pytest.approx(3 * 11 * 0.25 * YEAR)
    assert (found["peak_kw"]["at_once"], found["peak_kw"]["smart"]) == pytest.approx((11, 33))
    assert any("The peak rises to 33 kW" in line for line in found["cautions"])


def test_serving_less_under_a_limit_is_no_gain():
    """Energy costs 0.30 and sells for 0.13. Waiting lets the limit refuse the late car."""
    stays = pd.concat([sessions(hour=17, stay_hours=3), sessions(hour=19, stay_hours=1)])
    falling = by_hour("day_ahead_eur_mwh", [301] * 19 + [300] * 5)
    found = assess(data(stays, falling), grid_limit_kw=11, import_fee=0).as_dict()
    assert found["together"]["eur_per_year"] <= 11 * 0.001 * YEAR + 1e-6


def test_with_imbalance_prices_the_figure_for_any_site_comes_first():
    table = prices(dear=50).assign(imbalance_eur_mwh=prices()["day_ahead_eur_mwh"])
    assessment = assess(data(sessions(), table), import_fee=0.01)
    first_line = assessment.as_dict()["summary"][0]
    assert (
        "any site can get, a bidirectional charger that costs €1,400 extra does not" in first_line
    )
    assert "gets you the best prices, it pays back in about" in first_line
    (row,) = [line for line in assessment.brief().splitlines() if "saves, €" in line]
    assert row.split()[-2:] == ["0", f"{11 * 0.25 * YEAR:,.0f}"]


@pytest.mark.parametrize(("days", "tuning_days"), [(364, 56), (70, 35)])
def test_an_export_without_a_test_date_is_tested_after_at_most_eight_weeks(days, tuning_days):
    dataset = data(sessions(days), prices(days=366), test_from=None)
    question = make_question("V2GVPP-v0", {"dataset": dataset})
    assert (question.tuning.days, question.test.days) == (tuning_days, days - tuning_days)
    assert question.dataset.splits["train"][1] < question.test.first


@pytest.mark.parametrize(("charger_kw", "expected_kw"), [(None, [3.5, 11]), (7, [3.5, 7])])
def test_a_column_of_highest_powers_is_the_cars_power_here_alone(charger_kw, expected_kw):
    dataset = data(sessions(cars=2, MaxPower=[3.5, 11]), prices())
    assert "max_charge_kw" not in dataset.sessions
    assessed = make_question("V2GVPP-v0", {"dataset": dataset, "max_charge_kw": charger_kw}).dataset
    assert sorted(assessed.sessions["max_charge_kw"].unique()) == expected_kw
    assert "from the column 'MaxPower'" in assessed.notes[-1]


def test_generated_and_borrowed_inputs_are_told_apart():
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        borrowed = v2g_gym.borrow_prices(sessions(70), "synthetic-home", "UTC")
    question = make_question("V2GVPP-v0", {"dataset": borrowed, "import_fee": 0.1})
    assert basis(question) == "generated"
    assert "--tariff" in illustration(question)["needs"]
    on_own_tariff = make_question("V2GVPP-v0", {"dataset": borrowed, "tariff": DEAR_EVENING})
    assert (basis(on_own_tariff), illustration(on_own_tariff)) == ("own", None)
    without_fee = make_question("V2GVPP-v0", {"dataset": data(sessions(), prices())})
    assert "--import-fee" in illustration(without_fee)["needs"]
    twin = make_question("V2GVPP-Office-v0", {})
    assert "--sessions" in illustration(twin)["needs"]


def test_contracts_that_pay_only_after_the_first_weeks_put_the_no_in_doubt():
    table = prices()
    table.loc[table["time"] < "2024-01-15", "day_ahead_eur_mwh"] = 50
    found = assess(data(sessions(), table), import_fee=0).as_dict()
    assert (found["chosen"], found["usual_menu"]["verdict"]) == (None, "pays")
    assert "That is in doubt" in found["summary"][0]


def test_a_site_without_stated_departures_runs_beside_one_that_has_them():
    stays = sessions(cars=2, site_id=["North", "South"])
    stays["stated_departure"] = stays["departure"].where(stays["site_id"] == "North")
    found = assess(data(stays), tariff=DEAR_EVENING).as_dict()
    savings = {row["name"]: row["smart_charging"] for row in found["by_site"]}
    assert savings["South"] == pytest.approx(11 * 0.25 * YEAR)
    assert savings["North"] > 0


def test_a_year_that_starts_slowly_is_enough_data():
    stays = sessions(364)
    slow_start = pd.concat([stays[:80:10], stays[80:]])
    question = make_question("V2GVPP-v0", {"dataset": data(slow_start, prices(days=366), None)})
    assert (question.why_too_little_data, question.tuning.sessions) == (None, 10)


def test_a_tariff_that_adds_nothing_to_the_market_still_lacks_its_fees():
    arguments = {
        "dataset": data(sessions(), prices()),
        "tariff": v2g_gym.Tariff(market="day-ahead"),
    }
    assert "--import-fee" in illustration(make_question("V2GVPP-v0", arguments))["needs"]
