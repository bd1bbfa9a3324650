"""Prices in the layouts, currencies and labels of other publishers."""

import ast
import gzip
import json
import re

import openpyxl
import pandas as pd
import pytest

from v2g_gym import DataError, DataWarning, check_file, read_prices

ZONE = "Europe/Amsterdam"
DAY = list(range(40, 64))
TWO_DAYS = list(range(40, 88))
pytestmark = pytest.mark.filterwarnings("ignore::v2g_gym.DataWarning")


def assert_prices(prices, expected, start="2024-01-15", zone=ZONE, column="day_ahead"):
    assert list(prices[column] * 1e3) == pytest.approx(expected)
    assert prices.index[0] == pd.Timestamp(start, tz=zone)


def notes(prices):
    return " ".join(note for reading in prices.attrs["readings"] for note in reading["notes"])


def advice(*arguments, **options):
    """The mapping that the error suggests."""
    with pytest.raises(DataError) as caught:
        read_prices(*arguments, **options)
    return ast.literal_eval(re.search(r"\{.*\}", str(caught.value))[0])


def joined(*cells):
    return ",".join(map(str, cells))


def workbook(path, sheets, merged=()):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


LAYOUTS = {
    "days down, hours across": [
        joined("Date", *(f"Hour {n}" for n in range(1, 25)), "Average"),
        joined("2024-01-15", *DAY, 51.5),
    ],
    "clock times across": [
        joined("", *(f"{n:02}:00" for n in range(24))),
        joined("15.01.2024", *DAY),
    ],
    "ends across, with the date in the title": [
        "Prices for 15 January 2024,Published 14/01/2024",
        joined("Node", "Type", *(f"{n:02}:00" for n in range(1, 25))),
        joined("A", "Hub", *DAY),
    ],
    "quarters across": [
        "Delivery 2024-01-15",
        joined("", *(f"H{h}Q{q}" for h in range(1, 25) for q in range(1, 5))),
        joined("Spot price", *(price for price in DAY for _ in range(4))),
    ],
    "hours down, with the date in the title": [
        "Auction of 15/01/2024",
        "Hour,Price",
        *(joined(n, price) for n, price in enumerate(DAY, 1)),
    ],
    "a last end of 00:00": [
        "Date,End time,Price",
        *(joined("2024-01-15", f"{n % 24}:00", price) for n, price in enumerate(DAY, 1)),
    ],
    "hours and their intervals": [
        "Delivery Date,Delivery Hour,Delivery Interval,Price",
        *(
            joined("01/15/2024", h, q, p + q - 2.5)
            for h, p in enumerate(DAY, 1)
            for q in (1, 2, 3, 4)
        ),
    ],
    "a start beside an end": [
        "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,LMP",
        *(joined(*(1705273200 + 3600 * k for k in (n + 1, n)), "x", p) for n, p in enumerate(DAY)),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_of_a_day_does_not_matter(write, layout):
    assert_prices(read_prices(write(*LAYOUTS[layout]), ZONE), DAY)


def test_sheets_that_continue_a_table_are_all_read(tmp_path):
    def sheet(day, prices):
        return [[f"Prices on {day} January 2024"], ["Hour", "Price"], *enumerate(prices, 1)]

    sheets = {"a": sheet(15, DAY), "About": [["Made up"]], "b": sheet(16, TWO_DAYS[24:])}
    prices = read_prices(workbook(tmp_path / "a.xlsx", sheets, ["A1:B1"]), ZONE)
    assert_prices(prices, TWO_DAYS)
    assert "every sheet but 'a', 'b': 'About'" in notes(prices)


def test_a_sheet_for_each_area_can_be_picked(tmp_path):
    sheets = {
        area: [["time", "price"], ["2024-01-15 00:00", p]] for area, p in (("N", 40), ("S", 50))
    }
    path = workbook(tmp_path / "a.xlsx", sheets)
    assert_prices(read_prices(path, ZONE, where=advice(path, ZONE)), [40])


def test_a_merged_cell_heads_the_columns_beneath_it(tmp_path):
    rows = [
        ["Results"],
        ["Time", "Spot price"],
        [None, "North", "South"],
        ["2024-01-15 0:00", 40, 50],
    ]
    path = workbook(tmp_path / "a.xlsx", {"a": rows}, ["A1:C1", "A2:A3", "B2:C2"])
    assert advice(path, ZONE) == {"day_ahead": "Spot price North"}
    assert_prices(read_prices(path, ZONE, {"day_ahead": "Spot price South"}), [50])


def test_gzip_is_unpacked_up_to_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "a.json.gz"
    path.write_bytes(
        gzip.compress(json.dumps([{"time": "2024-01-15", "price": 40}], indent=500).encode())
    )
    assert_prices(read_prices(path, ZONE), [40])
    monkeypatch.setattr("v2g_gym._reading.table.MAX_BYTES", 1_000)
    with pytest.raises(DataError, match="limit of 1,000 bytes"):
        read_prices(path, ZONE)


@pytest.mark.parametrize(
    "lines",
    [
        ["time,Price (zł/MWh)", "2024-01-15,400"],
        ["time,Цена (руб./МВт·ч)", "2024-01-15,400"],  # noqa: RUF001
        ["time,価格(円/kWh)", "2024-01-15,0.4"],
        ["time,Price (Ft/MWh)", "2024-01-15,400"],
        ["time,Price (øre/kWh)", "2024-01-15,40"],
        ["time,spotpricesek", "2024-01-15,400"],
        ["time,Price", "2024-01-15,₹400"],
        ["time,Price", "2024-01-15,400 Kč"],
        ["time,Price,Unit", "2024-01-15,400,NOK/MWh"],
        ["time,Price,Currency", "2024-01-15,400,₾"],
        ["Elspot prices in DKK/MWh", "time,Price", "2024-01-15,400"],
        ["time,Price", "2024-01-15,400", "All prices are in Swiss francs"],
        ['{"currency": "NOK", "rows": [{"time": "2024-01-15", "price": 400}]}'],
    ],
)
def test_another_currency_needs_its_rate_wherever_it_shows(write, lines):
    path = write(*lines)
    with pytest.raises(DataError, match=r"not euros.*--exchange-rate"):
        read_prices(path, ZONE)
    assert_prices(read_prices(path, ZONE, exchange_rate=0.1), [40])


def test_rows_in_several_currencies_are_picked_as_advised(write):
    rows = ["2024-01-15 0:00,40,EUR", "2024-01-15 1:00,50,EUR", "2024-01-15 2:00,260,PLN"]
    path = write("time,Price,Currency", *rows)
    assert_prices(read_prices(path, ZONE, where=advice(path, ZONE)), [40, 50])


def test_a_workbook_shows_its_currency_in_the_number_format(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "price"])
    book.active.append(["2024-01-15", 40])
    book.active["B2"].number_format = "[$£-809]#,##0.00"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="'£', not euros"):
        read_prices(tmp_path / "a.xlsx", ZONE)


def test_naming_a_euro_unit_counts_another_currency_as_euros_with_a_warning(write):
    path = write("time,Price ($/MWh)", "2024-01-15,40")
    with pytest.warns(DataWarning, match=r"counted the \$ .* as euros"):
        assert_prices(read_prices(path, ZONE, units={"day_ahead": "EUR/MWh"}), [40])
    with pytest.raises(DataError, match="not euros"):
        read_prices(path, ZONE, units={"day_ahead": "USD/MWh"})


def test_a_shared_rate_leaves_euros_alone_and_serves_one_currency(write):
    kroner = write("time,SpotPriceDKK", "2024-01-15,400", name="a.csv")
    euros = write("time,ImbalancePriceEUR", "2024-01-15,70", name="b.csv")
    pounds = write("time,ImbalancePriceGBP", "2024-01-15,700", name="c.csv")
    prices = read_prices([kroner, euros], ZONE, exchange_rate=0.1)
    assert list(prices.iloc[0]) == pytest.approx([0.04, 0.07, 0.07])
    with pytest.raises(DataError, match=r"in DKK.*in GBP"):
        read_prices([kroner, pounds], ZONE, exchange_rate=0.1)
    prices = read_prices([kroner, {"path": pounds, "exchange_rate": 0.2}], ZONE, exchange_rate=0.1)
    assert list(prices.iloc[0]) == pytest.approx([0.04, 0.14, 0.14])


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("true_end", [True, False])
def test_ends_are_read_across_a_clock_change(write, day, hours, true_end):
    starts, step = (
        pd.date_range(day, periods=2 * hours, freq="30min", tz=ZONE),
        pd.Timedelta("30min"),
    )
    ends = (starts + step).tz_localize(None) if true_end else starts.tz_localize(None) + step
    path = write("Interval ending,Price", *(joined(end, 40 + n // 2) for n, end in enumerate(ends)))
    assert_prices(read_prices(path, ZONE), list(range(40, 40 + hours)), day)


def test_a_label_beats_the_guess_but_not_a_stated_start(write):
    rows = ["2024-01-15 01:00,40", "2024-01-15 02:00,50"]
    assert_prices(read_prices(write("time,price", *rows), ZONE, label="end"), [40, 50])
    for header, label in (("Period end,price", "start"), ("Start time,price", "end")):
        prices = read_prices(write(header, *rows), ZONE, label=label)
        assert_prices(prices, [40, 50], "2024-01-15 01:00")


def test_the_advice_names_every_column_that_a_pick_needs(write):
    rows = [
        joined(f"2024-01-15 0{hour}:00", node, kind, 40 + hour + 9 * n + 5 * k, hour + n + k)
        for hour in range(3)
        for n, node in enumerate("AB")
        for k, kind in enumerate(["Actual", "Forecast"])
    ]
    path = write("time,Node,Kind,Price,Load", *rows)
    assert advice(path, ZONE) == {"Node": "A", "Kind": "Actual"}
    assert_prices(read_prices(path, ZONE, where={"node": "b", "Kind": "Actual"}), [49, 50, 51])
    with pytest.raises(DataError, match="asks for 'C', but 'Node' has 'A', 'B'"):
        read_prices(path, ZONE, where={"Node": "C"})
    with pytest.raises(DataError, match="no column 'Area'"):
        read_prices(path, ZONE, where={"Area": "A"})


def test_two_files_of_one_header_are_told_apart_as_advised(write):
    files = [
        write("time,price_eur_mwh", f"2024-01-15,{price}", name=name)
        for name, price in (("imbalance.csv", 30), ("spot.csv", 40))
    ]
    prices = read_prices([advice(files, ZONE), files[1]], ZONE)
    assert list(prices.iloc[0]) == pytest.approx([0.04, 0.03, 0.03])


def test_intervals_with_a_price_and_a_volume_are_not_sessions(write):
    rows = [f"2024-01-15 {hour}:00,2024-01-15 {hour + 1}:00,50,20" for hour in range(8)]
    assert check_file(write("Start,End,Price,Volume", *rows), timezone=ZONE).kind == "prices"


def test_an_unknown_column_of_hours_is_offered_by_name(write):
    path = write("Date,Price,Tunti", *(joined("2024-01-15", p, n) for n, p in enumerate(DAY, 1)))
    assert_prices(read_prices(path, ZONE, advice(path, ZONE)), DAY)


def test_hours_numbered_by_their_end_may_skip_two_in_spring(write):
    rows = [joined("2024-03-31", hour, p) for hour, p in zip([1, *range(3, 25)], DAY, strict=False)]
    assert_prices(read_prices(write("Date,Hour Ending,Price", *rows), ZONE), DAY[:23], "2024-03-31")


def test_a_volume_is_never_offered_as_a_price(write):
    path = write("time,Imbalance (MWh),Volume,Balancing tariff EUR", "2024-01-15,-90,20,40")
    assert advice(path, ZONE) == {"imbalance": "Balancing tariff EUR"}


def test_tennet_in_dutch_needs_no_option(write):
    header = "datum;PTE;periode_van;periode_tm;opregelen;Afregelen;Afnemen;invoeden"
    rows = [f"02-01-2024;{n + 1};00:{15 * n:02};x;;;9,5;-3" for n in range(4)]
    rows += [f"02-01-2024;{n};x;x;;;9,5;-3" for n in range(5, 97)]
    prices = read_prices(write(header, *rows))
    assert_prices(prices, [9.5] * 24, "2024-01-02", column="shortage")
    assert_prices(prices, [-3] * 24, "2024-01-02", column="surplus")


def test_days_that_follow_each_other_show_the_order_of_day_and_month(write):
    rows = [joined(f"0{1 + n // 24}/02/2024 {n % 24}:00", p) for n, p in enumerate(TWO_DAYS)]
    assert_prices(read_prices(write("time,price", *rows), ZONE), TWO_DAYS, "2024-02-01")


def test_swapped_days_of_prices_are_put_back(write):
    hours = pd.date_range("2024-02-10", periods=96, freq="h")
    rows = [
        f"{hour:{'%Y-%d-%m' if hour.day < 13 else '%F'} %H:%M},{40 + hour.day}" for hour in hours
    ]
    with pytest.warns(DataWarning, match="swapped"):
        prices = read_prices(write("time,price", *rows), ZONE)
    assert_prices(prices, list(40 + hours.day), "2024-02-10")


def test_prices_half_an_hour_off_utc_are_blended_with_a_warning_or_kept_by_half_hours(write):
    path = write("time,day_ahead_eur_mwh", "2024-01-15 05:00,40", "2024-01-15 06:00,60")
    with pytest.warns(DataWarning, match="blended"):
        assert list(read_prices(path, "Asia/Kolkata")["day_ahead"]) == [0.04, 0.05, 0.06]
    halves = read_prices(path, "Asia/Kolkata", step_minutes=30)
    assert list(halves["day_ahead"]) == [0.04] * 3 + [0.06] * 3
    assert "blended" not in notes(halves)
    assert "held prices of 60 minutes" in notes(halves)


def test_garbled_headers_suggest_the_encoding(tmp_path):
    (tmp_path / "a.csv").write_bytes("Дата,Час,Цена\n2024-01-15,0,40\n".encode("cp1251"))
    with pytest.raises(DataError, match="--encoding"):
        check_file(tmp_path / "a.csv", timezone=ZONE)
    assert_prices(read_prices(tmp_path / "a.csv", ZONE, encoding="cp1251"), [40])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exchange_rate": 0}, "above 0"),
        ({"exchange_rate": "1"}, "above 0"),
        ({"label": "middle"}, "'start' or 'end'"),
        ({"where": "a=b"}, "mapping"),
        ({"time_zone": "UTC"}, "Did you mean 'timezone'"),
        ({"columns": {"arrival": "time"}}, "not a column of prices"),
    ],
)
def test_a_wrong_option_of_one_file_is_an_error(write, options, message):
    with pytest.raises(DataError, match=message):
        read_prices({"path": write("time,price", "2024-01-15,40"), **options}, ZONE)
