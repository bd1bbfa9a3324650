"""Times that are the ends of their intervals are recognised, or asked about."""

import itertools

import pandas as pd
import pytest

from v2g_gym import DataError, read_prices

PRICE = "day_ahead_eur_mwh"
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def rows_of(times, prices):
    return [f"{time:%F %R},{price}" for time, price in zip(times, prices, strict=False)]


@pytest.mark.parametrize(
    ("zone", "first", "last"),
    [("America/Denver", "2024-03-09", "2024-11-05"), ("Europe/Oslo", "2024-03-30", "2024-10-29")],
)
@pytest.mark.parametrize(
    ("spring_by_clock", "autumn_by_clock"), list(itertools.product([True, False], repeat=2))
)
def test_each_clock_change_may_write_its_ends_in_its_own_way(
    zone, first, last, spring_by_clock, autumn_by_clock
):
    hour = pd.Timedelta(hours=1)
    starts = pd.date_range(first, last, freq="h", tz=zone, inclusive="left")
    by_clock = [spring_by_clock if start.month < 7 else autumn_by_clock for start in starts]
    ends = (starts + hour).tz_localize(None).where(by_clock, starts.tz_localize(None) + hour)
    expected = [40 + number % 97 for number in range(len(starts))]
    frame = pd.DataFrame({"Datetime": ends, PRICE: expected})
    for rows in (frame, frame[::-1]):
        prices = read_prices(rows, zone, label="end")
        assert list(prices.index) == list(starts)
        assert list(prices["day_ahead"] * 1e3) == pytest.approx(expected)


def test_an_hour_that_the_clock_does_not_repeat_shows_ends(write):
    times = ["00:00", "01:00", "02:00", "02:00", "03:00"]
    rows = [f"2024-11-03 {time},{40 + number}" for number, time in enumerate(times)]
    prices = read_prices(write(f"Datetime,{PRICE}", *rows), "America/Denver")
    assert prices.index[0] == pd.Timestamp("2024-11-02 23:00", tz="America/Denver")
    assert list(prices["day_ahead"] * 1e3) == pytest.approx([40, 41, 42, 43, 44])


@pytest.mark.parametrize(("first", "label"), [("08:30", "starts"), ("08:45", "ends")])
def test_hourly_prices_by_the_quarter_show_whether_times_are_starts_or_ends(write, first, label):
    times = pd.date_range(f"2024-01-15 {first}", periods=31, freq="15min")
    quarters = [40 + (number + 2) // 4 for number in range(31)]
    prices = read_prices(write(f"Datetime,{PRICE}", *rows_of(times, quarters)), "UTC")
    assert list(prices["day_ahead"] * 1e3) == pytest.approx(range(40, 49))


@pytest.mark.parametrize(
    ("title", "header"),
    [("Prices by hour ending", "Datetime"), ("", "Zeit bis"), ("", "Tijd (einde)")],
)
def test_a_title_or_header_in_any_language_can_say_end(write, title, header):
    path = write(title, f"{header},{PRICE}", "2024-01-15 09:00,40", "2024-01-15 10:00,50")
    assert read_prices(path, "UTC", {"time": header}).index[0].hour == 8


@pytest.mark.parametrize(("first", "step", "count"), [("14:05", "5min", 24), ("01:00", "h", 24)])
def test_a_weak_sign_of_ends_is_a_question_that_either_answer_settles(write, first, step, count):
    times = pd.date_range(f"2024-01-15 {first}", periods=count, freq=step)
    path = write(f"Datetime,{PRICE}", *rows_of(times, itertools.count(40)))
    with pytest.raises(DataError, match=r"start or the end of each interval\?.*--label"):
        read_prices(path, "UTC")
    assert (
        read_prices(path, "UTC", label="end").index[0] == times[0].tz_localize("UTC") - times.freq
    )
    assert read_prices(path, "UTC", label="start").index[-1] == times[-1].tz_localize("UTC")


def test_an_error_about_clashing_times_names_the_likely_causes(write):
    rows = ["2024-01-15 00:00,40", "2024-01-15 01:00,50", "2024-01-15 01:00,60"]
    with pytest.raises(DataError, match=r"bidding zones.*--label end.*--timezone.*AM and PM"):
        read_prices(write(f"time,{PRICE}", *rows), "UTC")
