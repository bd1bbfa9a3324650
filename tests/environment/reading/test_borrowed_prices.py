import pandas as pd
import pytest

import v2g_gym
from support import car, site

MARKET, ITS_ZONE = "synthetic-home", "Europe/Amsterdam"  # 2023-12-06 to 2025-12-31; tests on 2025.


def evenings(first, days, zone="America/Denver"):
    """A car from 18:00 to 07:00 on each day, in UTC."""
    dates = pd.date_range(first, periods=days)
    come, go = (
        (dates + pd.Timedelta(hours=hours)).tz_localize(zone).tz_convert("UTC")
        if zone
        else dates + pd.Timedelta(hours=hours)
        for hours in (18, 31)
    )
    return pd.DataFrame({"arrival": come, "departure": go, "energy_kwh": 10})


def borrow(sessions, *arguments, **options):
    with pytest.warns(v2g_gym.DataWarning, match="moved the sessions"):
        dataset = v2g_gym.borrow_prices(sessions, MARKET, *arguments, **options)
    come, go = (dataset.sessions[end].dt.tz_convert(ITS_ZONE) for end in ("arrival", "departure"))
    return dataset, come, go


@pytest.mark.parametrize(
    ("sessions", "timezone"),
    [
        (evenings("2018-02-05", 90), "America/Denver"),
        (evenings("2018-02-05", 90).assign(timezone=["America/Denver"] * 89 + [""]), None),
        (evenings("2018-02-05", 90, None), None),
    ],
    ids=["given", "in a column", "local times"],
)
def test_drivers_keep_their_clock_through_both_zones_changes(sessions, timezone):
    dataset, come, go = borrow(sessions, timezone)
    assert (set(come.dt.hour), set(go.dt.hour)) == ({18}, {7})
    # The Monday nearest to 5 February in the market's test year, and only days that have sessions.
    assert (dataset.splits["train"][0], dataset.splits["test"][1]) == ("2025-02-03", "2025-05-03")
    assert dataset.prices_at(15).equals(v2g_gym.load_dataset(MARKET).prices_at(15))
    assert dataset.name == "your data at the generated prices of synthetic-home"
    assert not any("--timezone" in note for note in dataset.notes)


def test_utc_times_with_no_site_are_said_to_be_taken_as_the_markets():
    dataset, come, _ = borrow(evenings("2018-01-01", 30))
    assert set(come.dt.hour) == {2}
    assert any("--timezone" in note and ITS_ZONE in note for note in dataset.notes)


def test_sessions_that_outlast_the_prices_are_counted():
    dataset, *_ = borrow(evenings("2030-01-01", 1000), "America/Denver")
    assert len(dataset.sessions) == 757
    assert any("set aside 243 sessions" in note for note in dataset.notes)


def test_a_shift_can_be_given_but_must_reach_the_prices():
    _, come, _ = borrow(evenings("2024-01-01", 30, None), shift_weeks=2)
    assert f"{come[0]:%F %R}" == "2024-01-15 18:00"
    with pytest.raises(v2g_gym.DataError, match="do not overlap"):
        v2g_gym.borrow_prices(evenings("2018-01-01", 30, None), MARKET, shift_weeks=2)


def test_a_data_set_can_be_held_to_the_day_ahead_market_and_given_two_way_power():
    cars = [
        car(1, 5, 5, max_charge_kw=3.7),
        car(2, 5, 5, max_charge_kw=7, max_discharge_kw=0),
        car(3, 5, 5),
    ]
    dataset = site(cars, [0.1, 0.2], 0.5, 0.0, per_hour=2)
    changed = dataset.day_ahead_only().with_two_way_power()
    assert (dataset.has_two_prices, changed.has_two_prices) == (True, False)
    assert changed.price_minutes == 30
    assert changed.prices_at(30)["shortage"].tolist()[:2] == [0.1, 0.2]
    assert changed.sessions["max_discharge_kw"].fillna(-1).tolist() == [3.7, 0, -1]


def test_sessions_that_need_no_shift_are_said_to_keep_their_dates():
    with pytest.warns(v2g_gym.DataWarning, match="kept the sessions on the dates") as caught:
        v2g_gym.borrow_prices(evenings("2025-03-03", 30, None), MARKET)
    assert "0 weeks" not in str(caught[0].message)
