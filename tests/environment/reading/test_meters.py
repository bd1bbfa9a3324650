"""A meter's export gives its true power in whatever layout it comes, or gets a plain question."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from v2g_gym import DataError, DataWarning, check_file, read_meter

METERS = Path(__file__).parent / "meters"
BERLIN = "Europe/Berlin"
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


@pytest.mark.parametrize(
    ("name", "zone", "start", "minutes", "net_kwh", "highest_kw"),
    [
        ("green_button.csv", "America/Los_Angeles", "2024-06-04 07:00", 15, 28, 5),
        ("enedis.csv", None, "2024-06-03 22:00", 30, 58, 6),
        ("fluvius.csv", "Europe/Brussels", "2024-06-04 03:45", 15, 3, 4),
        ("esb.csv", "Europe/Dublin", "2024-10-26 23:00", 30, 14, 4),
        ("homewizard.csv", "Europe/Amsterdam", "2024-06-03 22:00", 15, 15, 4),
        ("pvgis.csv", None, "2023-06-01 00:00", 60, 45, 5),
    ],
)
def test_a_sample_has_its_start_step_energy_and_peak(
    name, zone, start, minutes, net_kwh, highest_kw
):
    kw = read_meter(METERS / name, zone)
    expected_starts = pd.date_range(start, periods=len(kw), freq=f"{minutes}min", tz="UTC")
    assert list(kw.index) == list(expected_starts)
    assert (kw.sum() * minutes / 60, kw.max()) == pytest.approx((net_kwh, highest_kw))
    checked = check_file(METERS / name, timezone=zone)
    assert (checked.kind, checked.energy_kwh) == ("meter", pytest.approx(net_kwh))


def true_power(first_day="2024-10-26", days=2):
    """Half-hours of a site in Berlin, in kW. By default they span the autumn clock change."""
    last_day = pd.Timestamp(first_day) + pd.Timedelta(days=days)
    starts = pd.date_range(first_day, last_day, freq="30min", tz=BERLIN, inclusive="left")
    rng = np.random.default_rng(0)
    site = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta("30min")})
    site["load"] = 2.0 * rng.integers(2, 9, len(site))
    site["pv"] = 2.0 * rng.integers(10, 15, len(site)) * site["start"].dt.hour.between(9, 15)
    site["net"] = site["load"] - site["pv"]
    site["drawn"] = site["net"].clip(lower=0)
    site["fed"] = site["drawn"] - site["net"]
    for flow in ("drawn", "fed"):
        site[f"{flow}_kwh"] = site[flow] / 2
        site[f"{flow}_total"] = 700 + site[f"{flow}_kwh"].cumsum()
    site["watts"] = 1000 * site["load"]
    site["register"] = np.where(site["start"].dt.hour < 7, "Night", "Day")
    return site


def lines_of(site, row):
    """Fill in `row` for each half-hour. With semicolons between cells, numbers get commas."""
    lines = [row.format(**values) for values in site.to_dict("records")]
    return [line.replace(".", ",") for line in lines] if ";" in row else lines


def assert_is(kw, site, truth):
    expected = site.set_index(site["start"].dt.tz_convert("UTC"))[truth]
    assert list(kw.index) == list(expected.index[-len(kw) :])
    assert list(kw) == pytest.approx(list(expected.iloc[-len(kw) :]))
    assert len(kw) >= len(site) - 1  # Running totals have no value before their first reading.


START = "{start:%Y-%m-%d %H:%M}"
END = "{end:%Y-%m-%d %H:%M}"
KWH = "{drawn_kwh},{fed_kwh}"
LAYOUTS = {
    "ends, in watts": ("Datum;Uhrzeit;Bezug [W];Blind [kvar]", "{end:%d/%m/%Y;%H:%M};{watts};1.5"),
    "an empty last column": ("Messzeitpunkt;Verbrauch (kW);", END + ";{load};"),
    "kWh an hour": ("Time,Load (kWh/h)", START + ",{load}"),
    "a mean among extremes": ("Time,Min kW,Avg kW,Max kW", START + ",1.5,{load},99.5"),
    "whole times beside dates": (
        "Date,Usage began,Usage ended,kW",
        "{start:%m/%d/%Y},{start:%m/%d/%Y %I:%M %p},{end:%m/%d/%Y %I:%M %p},{load}",
    ),
    "the date in three columns": ("Year,Month,Day,Time,kW", "{start:%Y,%m,%d,%H:%M},{load}"),
}
NET_LAYOUTS = {
    "one signed column": ("Time,Home (kW),Solar (kW),Grid (kW)", START + ",{load},{pv},{net}"),
    "OBIS codes": ("Zeit,1-1:1.29.0 (kWh),1-1:2.29.0 (kWh)", f"{START},{KWH}"),
    "A+ and A-": ("Time,A+ (kWh),A- (kWh)", f"{START},{KWH}"),
    "only the export named": ("Time,Active energy kWh,Returned energy kWh", f"{START},{KWH}"),
    "directions called production": ("Time,Consumption kWh,Production kWh", f"{START},{KWH}"),
    "negative exports": ("Start,Import kW,Export kW", START + ",{drawn},-{fed}"),
    "running totals": ("Zeit;Bezug kWh;Einspeisung kWh", END + ";{drawn_total};{fed_total}"),
    "totals in rows": (
        "Time,Register,Reading,Unit",
        f"{END},1.8.0,{{drawn_total}},kWh\n{END},2.8.0,{{fed_total}},kWh",
    ),
    "registers in rows": (
        "From;Register;Volume;Unit",
        f"{START};Afname {{register}};{{drawn_kwh}};kWh\n{START};Injectie;{{fed_kwh}};kWh",
    ),
}


@pytest.mark.parametrize("name", [*LAYOUTS, *NET_LAYOUTS])
def test_a_layout_gives_the_true_power_across_the_autumn_clock_change(write, name):
    header, row = (LAYOUTS | NET_LAYOUTS)[name]
    site = true_power()
    kw = read_meter(write(header, *lines_of(site, row)), BERLIN)
    assert_is(kw, site, "load" if name in LAYOUTS else "net")


def test_ends_that_come_newest_first_are_read_across_the_spring_clock_change(write):
    site = true_power("2024-03-30")
    path = write("Interval end,kW", *reversed(lines_of(site, END + ",{load}")))
    assert_is(read_meter(path, BERLIN), site, "load")


def test_an_export_with_few_rows_shares_the_files_step_and_its_ends(write):
    site = true_power("2024-06-13")
    site["fed"] = site["fed"].where(site.index % 5 == 0, 0)
    site["net"] = site["drawn"] - site["fed"]
    exports = site[site["fed"] > 0].assign(kwh=site["fed"] / 2)
    rows = lines_of(site, END + ",Import,{drawn_kwh}") + lines_of(exports, END + ",Export,{kwh}")
    assert_is(read_meter(write("Time,Register,kWh", *rows), BERLIN), site, "net")


def test_a_midnight_that_closes_its_date_shows_that_times_are_ends(write):
    site = true_power("2024-06-13")
    path = write("Date,Time,kW", *lines_of(site, "{start:%F},{end:%H:%M},{load}"))
    assert_is(read_meter(path, BERLIN), site, "load")


@pytest.mark.parametrize("heading", ["{end:%H:%M}", "HH{number} kW"])
def test_half_hours_may_stand_across_the_columns(write, heading):
    site = true_power("2024-06-13")
    days = [day for _, day in site.groupby(site["start"].dt.date)]
    header = ["Unit", "Date", *lines_of(days[0].assign(number=range(1, 49)), heading)]
    rows = [["kW", f"{day['start'].iloc[0]:%F}", *map(str, day["load"])] for day in days]
    assert_is(read_meter(write(*map(",".join, [header, *rows])), BERLIN), site, "load")


def test_a_row_of_totals_is_set_aside(write):
    site = true_power()
    path = write("Time,Power (W)", *lines_of(site, START + ",{watts:.0f}"), 'Total,"123,456"')
    with pytest.warns(DataWarning, match="1 row: a summary"):
        assert_is(read_meter(path, BERLIN), site, "load")


@pytest.mark.parametrize(
    ("header", "row", "question", "answer"),
    [
        ("Time,Value", START + ",{net}", "Is it power", {"units": {"meter": "kW"}}),
        (
            "Time,Channel 1 kWh,Channel 2 kWh",
            f"{START},{KWH}",
            "import=NAME",
            {"columns": {"import": "Channel 1 kWh", "export": "Channel 2 kWh"}},
        ),
        (
            "Time,Import kWh,Myynti kWh",
            f"{START},{KWH}",
            "export=NAME",
            {"columns": {"export": "Myynti kWh"}},
        ),
        (
            "Time,Way,kW",
            f"{START},IN,{{drawn}}\n{START},OUT,{{fed}}",
            "Way=NAME.*import=NAME",
            {"columns": {"import": "IN", "export": "OUT"}},
        ),
        (
            "Meter,Time,kW",
            f"A1,{START},{{net}}\nB2,{START},{{pv}}",
            "Meter=NAME",
            {"where": {"Meter": "A1"}},
        ),
    ],
)
def test_what_a_file_leaves_open_is_asked_and_the_answer_settles_it(
    write, header, row, question, answer
):
    site = true_power()
    path = write(header, *lines_of(site, row))
    with pytest.raises(DataError, match=question):
        read_meter(path, BERLIN)
    assert_is(read_meter(path, BERLIN, **answer), site, "net")


def test_a_file_with_load_and_production_gives_each_under_its_own_name(write):
    site = true_power()
    path = write("Time,Consumption kW,Production kW", *lines_of(site, START + ",{load},{pv}"))
    with pytest.raises(DataError, match="Which of them"):
        read_meter(path, BERLIN)
    for meter, truth in (("building", "load"), ("solar", "pv")):
        energy_kwh = check_file(path, meter=meter, timezone=BERLIN).energy_kwh
        assert energy_kwh == pytest.approx(site[truth].sum() / 2)


def hourly(values, name="kW", missing=()):
    times = pd.date_range("2024-06-13", periods=len(values), freq="h", tz="UTC")
    return pd.DataFrame({"time": times, name: values}).drop(list(missing))


def test_a_short_gap_holds_the_value_before_it():
    with pytest.warns(DataWarning, match="1 gap in the power, 6 h in all"):
        kw = read_meter(hourly(range(48), missing=range(10, 16)))
    assert list(kw.iloc[9:17]) == [9] * 7 + [16]


def test_a_long_gap_is_refused_until_the_named_option_repeats_the_day_before():
    frame = hourly(range(72), missing=range(30, 37))
    with pytest.raises(DataError, match="--fill-long-gaps"):
        read_meter(frame)
    assert list(read_meter(frame, fill_long_gaps=True).iloc[29:38]) == [29, *range(6, 13), 37]


def test_the_night_of_a_sleeping_inverter_is_dark_and_no_gap():
    frame = hourly([3.0] * 42, "PV kW", missing=[*range(6), *range(18, 30)])
    assert list(read_meter(frame, "UTC")) == [3] * 12 + [0] * 12 + [3] * 12


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([*range(0, 24, 2), *range(0, 24, 2)], [2] * 11 + [0] + [2] * 11),
        ([500, 502, 504, 0, 508, *range(510, 530, 2)], [2] * 14),
    ],
    ids=["starts again", "drops out"],
)
def test_a_running_total_that_falls_gives_no_spike(totals, expected):
    assert list(read_meter(hourly(totals, "kWh"))) == expected


def test_only_decimal_commas_settle_the_order_of_day_and_month(write):
    rows = [f"04/06/2024 0{hour}:00;1,{hour}" for hour in range(6)]
    assert read_meter(write("Time;kW", *rows), "UTC").index[0].month == 6
    with pytest.raises(DataError, match="--day-first"):
        read_meter(write("Time;kW", *(row.replace(",", ".") for row in rows)), "UTC")


def test_solar_that_is_never_dark_gets_a_warning_without_a_zone():
    with pytest.warns(DataWarning, match="shines at night"):
        read_meter(hourly([4.0, 5.0] * 24, "Solar kW"))


def test_sessions_under_unknown_names_are_not_taken_for_a_meter(write):
    rows = [f"2024-06-1{day} {day + 7}:00,2024-06-1{day} 18:30,12.5" for day in (3, 5, 4, 9, 6, 8)]
    with pytest.raises(DataError, match="arrival"):
        check_file(write("Came,Went,kWh", *rows), timezone=BERLIN)


def test_times_that_may_as_well_be_ends_get_a_warning(write):
    rows = lines_of(true_power("2024-06-13").iloc[8:-4], START + ",{load}")
    with pytest.warns(DataWarning, match="as the start of each interval.*--label end"):
        read_meter(write("Timestamp,kW", *rows), BERLIN)


def test_a_remark_below_labelled_rows_is_no_register(write):
    site = true_power()
    path = write("Type,Start,kW", *lines_of(site, f"Usage,{START},{{load}}"), "End")
    assert_is(read_meter(path, BERLIN), site, "load")
