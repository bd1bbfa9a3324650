"""Which rows are kept, how clock changes are read, and what settles an ambiguity."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pytest

from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading import ReadOptions, read_sessions
from v2g_gym._reading.loading import load_any, load_sessions

Write = Callable[..., Path]
HEADER = "arrival,departure,energy_kwh"
STAY = "2024-01-15 08:00,2024-01-15 17:00"
UTC = ReadOptions("UTC")


def test_bad_rows_are_set_aside_by_reason_with_their_line_numbers(write: Write) -> None:
    path = write(
        "A title",
        HEADER,
        f"{STAY},10",
        "",
        "2024-01-15 08:00,,10",
        "2024-01-15 08:00,2024-01-15 07:00,10",
        "2024-02-30 08:00,2024-03-01 07:00,10",
        "0014-01-15 08:00,2024-01-15 17:00,10",
        "2024-01-15 08:00,9999-12-31 23:59,10",
        "2024-01-15 08:00,2042-01-15 17:00,10",
        f"{STAY},-1",
        f"{STAY},lots",
        f"{STAY},n/a",
        f"{STAY},99999",
        f"{STAY},10.0",
    )
    sessions, reading = load_sessions(path, UTC)
    assert (len(sessions), reading.rows) == (1, 12)
    assert {reason: group.rows for reason, group in reading.set_aside.items()} == {
        "no departure": (5,),
        "departure before arrival": (6,),
        "impossible date of arrival": (7, 8),
        "impossible date of departure": (9,),
        "a stay of over a year": (10,),
        "negative energy": (11,),
        "unreadable energy": (12,),
        "no energy": (13,),
        "energy above 2,000 kWh": (14,),
        "duplicate": (15,),
    }


def test_a_stray_year_in_typed_times_is_set_aside() -> None:
    times = pd.array(["2024-01-15T08", "0014-01-15T08", "9999-12-31T23"], dtype="datetime64[s]")
    frame = pd.DataFrame({"arrival": times, "duration_h": 2, "energy_kwh": 5})
    _, reading = load_sessions(frame, ReadOptions("America/Denver"))
    assert reading.set_aside["impossible date of arrival"].rows == (2, 3)


def test_zero_energy_and_zero_minutes_are_kept(write: Write) -> None:
    path = write(HEADER, f"{STAY},0", "2024-01-16 08:00,2024-01-16 08:00,1")
    assert load_sessions(path, UTC)[0]["energy_kwh"].tolist() == [0, 1]


def test_equal_stays_on_different_chargers_are_different_cars(write: Write) -> None:
    path = write(f",charger,{HEADER}", f"0,A,{STAY},10", f"1,B,{STAY},10", f"2,A,{STAY},10")
    _, reading = load_sessions(path, UTC)
    assert (reading.sessions, reading.peak_occupancy) == (2, 2)
    assert reading.set_aside["duplicate"].rows == (4,)


def test_a_car_that_leaves_as_another_arrives_does_not_raise_the_peak(write: Write) -> None:
    path = write(HEADER, f"{STAY},10", "2024-01-15 17:00,2024-01-15 18:00,5")
    assert load_any(path, UTC).peak_occupancy == 1


def test_a_cars_own_values_are_read_and_blanks_stay_blank(write: Write) -> None:
    path = write(
        f"{HEADER},Battery capacity (kWh),Start SoC (%),soc_target,max_discharge_kw,MaxPower",
        f"{STAY},10,60,25,0.9,0,3.7",
        f"{STAY},11,,,,,3.7",
        f"{STAY},12,60,140,0.9,11,3.7",
    )
    sessions, reading = load_sessions(path, UTC)
    cars = sessions.iloc[:, 3:]
    expected = {"capacity_kwh": 60, "soc_arrival": 0.25, "soc_target": 0.9, "max_discharge_kw": 0}
    assert cars.iloc[0].to_dict() == expected
    assert cars.iloc[1].isna().all()
    assert reading.set_aside["soc_arrival out of range"].rows == (4,)


@pytest.mark.parametrize(
    ("stay", "arrival", "minutes", "noted"),
    [
        ("2024-03-31 01:30,2024-03-31 03:30", "2024-03-31 00:30Z", 60, False),
        ("2024-03-31 02:30,2024-03-31 04:00", "2024-03-31 01:30Z", 30, True),
        ("2024-10-27 01:30,2024-10-27 03:30", "2024-10-26 23:30Z", 180, False),
        ("2024-10-27 02:10,2024-10-27 02:40", "2024-10-27 00:10Z", 30, True),
        ("2024-10-27 02:40,2024-10-27 02:10", "2024-10-27 00:40Z", 30, True),
    ],
)
def test_stays_across_a_clock_change_have_their_true_length(
    write: Write, stay: str, arrival: str, minutes: int, noted: bool
) -> None:
    sessions, reading = load_sessions(write(HEADER, f"{stay},5"), ReadOptions("Europe/Amsterdam"))
    assert sessions["arrival"][0] == pd.Timestamp(arrival)
    assert sessions["departure"][0] - sessions["arrival"][0] == pd.Timedelta(minutes=minutes)
    assert bool(reading.notes()) == noted


@pytest.mark.parametrize(
    ("lines", "message", "option"),
    [
        ([HEADER, "2024-02-01 08:00,2024-02-01 09:00,12.5"], "row 2.*--timezone", {}),
        (
            [HEADER, "01/02/2024 08:00,01/02/2024 09:00,12.5"],
            "row 2: '01/02/2024 08:00'.*day_first=.*--month-first",
            {"day_first": True},
        ),
        (
            ["In,Out,kWh", "2024-02-01 08:00,2024-02-01 09:00,12.5"],
            "arrival.*'In', 'Out', 'kWh'.*columns=.*--column",
            {"columns": {"arrival": "in", "departure": "Out"}},
        ),
        (
            ["start,end,Energy delivered,Consumption", "2024-02-01 8:00,2024-02-01 9:00,12.5,13"],
            "'Energy delivered' and 'Consumption' could each be energy_kwh",
            {"columns": {"energy": "Energy delivered"}},
        ),
        (
            [HEADER, "2024-02-01 08:00,2024-02-01 09:00,12500"],
            "12500 is typical.*not believable in kWh.*--unit energy_kwh=Wh",
            {"units": {"energy_kwh": "wh"}},
        ),
        (
            ["arrival,duration,energy_kwh", "2024-02-01 08:00,60,12.5"],
            "'duration'.*names no unit.*--unit duration=",
            {"units": {"duration": "minutes"}},
        ),
        (
            ["arrival,departure,Energy (Wh)", '2024-02-01 08:00,2024-02-01 09:00,"12,500"'],
            "row 2: '12,500'.*--decimal",
            {"decimal": "."},
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(
    write: Write, lines: list[str], message: str, option: dict[str, Any]
) -> None:
    path = write(*lines)
    with pytest.raises(DataError, match=message):
        read_sessions(path, "UTC" if option else None)
    stay = read_sessions(path, "UTC", **option).iloc[0].tolist()
    assert stay == [pd.Timestamp("2024-02-01 08:00Z"), pd.Timestamp("2024-02-01 09:00Z"), 12.5]


def test_a_file_that_shows_its_date_order_overrules_the_option(write: Write) -> None:
    path = write(HEADER, "01/02/2024 08:00,01/13/2024 09:00,5")
    assert read_sessions(path, "UTC", day_first=True)["arrival"][0].month == 1


def test_both_date_orders_in_one_file_are_refused(write: Write) -> None:
    path = write(HEADER, "13/02/2024 8:00,13/02/2024 9:00,5", "02/14/2024 8:00,02/14/2024 9:00,5")
    with pytest.raises(DataError, match=r"row 2.*day first.*row 3.*month first"):
        read_sessions(path, "UTC")


def test_dates_with_an_unrecognised_time_column_are_not_read_as_midnight(write: Write) -> None:
    path = write("Start date,Clock in,End date,Clock out,kWh", "2024-01-15,8:00,2024-01-16,7:00,5")
    with pytest.raises(DataError, match="time of day that goes with 'Start date'"):
        read_sessions(path, "UTC")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"timezone": "Amsterdam"}, "Did you mean 'Europe/Amsterdam'"),
        ({"columns": {"arival": "arrival"}}, "Did you mean 'arrival'"),
        ({"columns": {"arrival": "Begin"}}, "no column 'Begin'.*'departure'"),
        ({"columns": {"day_ahead": "arrival"}}, "not a column of sessions"),
        ({"units": {"energy_kwh": "kW"}}, "Unknown unit 'kW'"),
        ({"units": {"duration": "h"}}, "names duration, but no such column"),
        ({"encoding": "rot13"}, "Unknown encoding"),
        ({"decimal": ";"}, "decimal"),
    ],
)
def test_a_wrong_option_is_an_error(write: Write, option: dict[str, Any], message: str) -> None:
    with pytest.raises(DataError, match=message):
        read_sessions(write(HEADER, f"{STAY},10"), **{"timezone": "UTC", **option})


def test_a_clean_file_gives_no_warning_and_a_faulty_one_gives_one(write: Write) -> None:
    with warnings.catch_warnings(action="error"):
        assert read_sessions(write(HEADER, f"{STAY},10"), "UTC").attrs["readings"][0]["notes"] == []
    with pytest.warns(DataWarning, match=r"1 row: negative energy \(row 3\)") as caught:
        sessions = read_sessions(write(HEADER, f"{STAY},10", f"{STAY},-1", f"{STAY},"), "UTC")
    assert [warning.filename for warning in caught] == [__file__]
    assert json.loads(json.dumps(sessions.attrs)) == sessions.attrs


def test_the_description_says_what_was_understood(write: Write) -> None:
    path = write("Start,End,Energy (Wh),Price", f"{STAY},10500,3", "2024-01-16 08:00,,1000,1")
    assert load_any(path, ReadOptions("Europe/Oslo")).describe() == [
        f"{path}: sessions, 2 rows",
        "  columns: arrival = 'Start', departure = 'End', energy_kwh = 'Energy (Wh)'",
        "  units: energy_kwh in Wh",
        "  time zone: Europe/Oslo (as given)",
        "  period: 2024-01-15 07:00 to 2024-01-15 16:00 UTC",
        "  totals: 1 session, 10.5 kWh",
        "  peak occupancy: 1 car",
        "  set aside 1 row: no departure (row 3)",
    ]


def test_the_date_order_given_beats_the_publishers_habit(write):
    header = "UTCTransactionStart,UTCTransactionStop,TotalEnergy"
    path = write(header, "1/2/2024 8:00,1/2/2024 9:00,5")
    assert read_sessions(path)["arrival"][0].month == 1
    assert read_sessions(path, day_first=True)["arrival"][0].month == 2


def test_ocpi_times_with_no_zone_are_utc_unless_the_file_is_given_its_own(write):
    times = {"start_date_time": "2024-01-15T08:00:00", "stop_date_time": "2024-01-15T09:00:00"}
    path = write(json.dumps({"data": [times | {"total_energy": 5, "auth_id": "007"}]}))
    assert read_sessions(path, "Europe/Oslo")["arrival"][0].hour == 8
    assert read_sessions({"path": path, "timezone": "Europe/Oslo"})["arrival"][0].hour == 7


def test_an_unknown_duration_is_advised_as_one(write):
    path = write("start,Parked (min),kWh", "2024-01-15 08:00,90,5")
    with pytest.raises(DataError, match=r"columns=\{'duration': 'Parked \(min\)'\}") as caught:
        read_sessions(path, "UTC")
    assert "departure=" not in str(caught.value)
    stay = read_sessions(path, "UTC", {"duration": "Parked (min)"})
    assert stay["departure"][0] == pd.Timestamp("2024-01-15 09:30Z")


def test_ids_stay_as_written_and_pick_a_site(write):
    rows = [f"{STAY},5,007,Cp-1,19", f"{STAY},6,,Cp-2,19", f"{STAY},7,8,Cp-3,20"]
    path = write(f"{HEADER},User ID,EVSE ID,Site", *rows)
    ids = read_sessions(path, "UTC", where={"Site": 19})[["driver_id", "charger_id", "site_id"]]
    assert ids.fillna("").to_numpy().tolist() == [["007", "Cp-1", "19"], ["", "Cp-2", "19"]]


def test_a_stated_departure_is_the_drivers_first_word_and_may_be_absent(write):
    def session(kwh, *stated):
        inputs = [{"requestedDeparture": f"Mon, 15 Jan 2024 {at}:00 GMT"} for at in stated]
        times = {"connectionTime": "2024-01-15T08:00Z", "disconnectTime": "2024-01-15T17:00Z"}
        return times | {"kWhDelivered": kwh, "userInputs": inputs or None}

    path = write(json.dumps([session(5, "12:00", "15:00"), session(6), session(7, "07:00")]))
    with pytest.warns(DataWarning, match=r"1 stated departure.*row 3"):
        stated = read_sessions(path)["stated_departure"]
    assert stated.tolist() == [pd.Timestamp("2024-01-15 12:00Z"), pd.NaT, pd.NaT]


def test_sparse_sessions_are_not_taken_for_swapped_ones(write):
    days = ["2024-01-15", "2024-02-03", "2024-04-07", "2024-06-01", "2024-09-20", "2024-11-05"]
    path = write(HEADER, *(f"{day} 08:00,{day} 17:00,5" for day in days))
    assert load_any(path, UTC).notes() == []


def test_a_header_of_two_rows_is_read_as_one(write):
    path = write(
        "Start,,End,,Energy", "Date,Time,Date,Time,Wh", "2024-01-15,8:00,2024-01-16,9:00,500"
    )
    expected = [pd.Timestamp("2024-01-15 08:00Z"), pd.Timestamp("2024-01-16 09:00Z"), 0.5]
    assert read_sessions(path, "UTC").iloc[0].tolist() == expected
