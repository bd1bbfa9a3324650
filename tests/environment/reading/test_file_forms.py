"""One small file, saved in many ways, gives one result or a message that names the cause."""

import gzip
import hashlib
import json
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pytest

from v2g_gym._errors import DataError
from v2g_gym._reading import ReadOptions, Source
from v2g_gym._reading.loading import load_sessions

HEADER = "arrival,departure,energy_kwh"
ROWS = ["2024-01-15 08:00,2024-01-15 17:30,12.5", "2024-07-20 22:00,2024-07-21 06:15,30.25"]
TEXT = "\n".join([HEADER, *ROWS, ""])
# Amsterdam is one hour ahead of UTC in January and two in July.
EXPECTED = pd.DataFrame(
    {
        "arrival": pd.to_datetime(["2024-01-15 07:00", "2024-07-20 20:00"], utc=True),
        "departure": pd.to_datetime(["2024-01-15 16:30", "2024-07-21 04:15"], utc=True),
        "energy_kwh": [12.5, 30.25],
    }
).astype(dict.fromkeys(["arrival", "departure"], "datetime64[us, UTC]"))
LOCAL = EXPECTED.assign(
    arrival=pd.to_datetime(["2024-01-15 08:00", "2024-07-20 22:00"]),
    departure=pd.to_datetime(["2024-01-15 17:30", "2024-07-21 06:15"]),
)
AMSTERDAM = ReadOptions("Europe/Amsterdam")
RECORDS = [dict(zip(HEADER.split(","), row.split(","), strict=True)) for row in ROWS]


def assert_reads_as_expected(source: Source) -> None:
    sessions, reading = load_sessions(source, AMSTERDAM)
    pd.testing.assert_frame_equal(sessions, EXPECTED, check_exact=True)
    assert not reading.set_aside


TEXTS = {
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "semicolons and decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "separator hint": "sep=;\n" + TEXT.replace(",", ";"),
    "padding": TEXT.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '" ' for line in [HEADER, *ROWS]),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "upper case": TEXT.upper(),
    "reversed rows": "\n".join([HEADER, *ROWS[::-1]]),
    "title": 'Sessions, depot "North\nFrom,2024-01-01,To,2024-12-31\n\n' + TEXT,
    "empty rows": TEXT.replace("\n", "\n\n,,\n"),
    "trailing separators": TEXT.replace("5\n", "5,\n"),
    "units in cells": TEXT.replace("5\n", "5 kWh\n"),
    "json list": json.dumps(RECORDS),
    "json wrapped": json.dumps({"meta": {"tags": [{"a": 1}]}, "result": {"items": RECORDS}}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({key: [row[key] for row in RECORDS] for key in RECORDS[0]}),
    **{
        f"json {orient}": EXPECTED.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("form", TEXTS)
def test_the_layout_of_the_text_does_not_matter(tmp_path: Path, form: str) -> None:
    (tmp_path / "export").write_bytes(TEXTS[form].encode())
    assert_reads_as_expected(tmp_path / "export")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_does_not_matter(tmp_path: Path, encoding: str) -> None:
    (tmp_path / "export.csv").write_bytes(TEXT.replace("arrival", "Arrivée").encode(encoding))
    assert_reads_as_expected(tmp_path / "export.csv")


def test_a_code_page_is_reported_as_assumed_and_can_be_named(tmp_path: Path) -> None:
    path = tmp_path / "export.csv"
    path.write_bytes(TEXT.replace("arrival", "Прибытие").encode("cp1251"))
    options = ReadOptions("UTC", {"arrival": "Прибытие"}, encoding="cp1251")
    assert load_sessions(path, options)[1].notes() == []
    path.write_bytes(("Café\n" + TEXT).encode("cp1252"))
    assert "assumed the encoding cp1252" in load_sessions(path, AMSTERDAM)[1].notes()[0]


@pytest.mark.parametrize(
    "arrivals",
    [
        ("15-01-2024 08:00", "20-07-2024 22:00"),
        ("15.1.2024 8.00", "20.7.2024 22.00"),
        ("1/15/24 8:00 AM", "7/20/24 10:00 PM"),
        ("Jan 15 2024 8am", "20 July 2024 22:00"),
        ("Mon 15 Jan 2024 07:00:00 GMT", "2024-07-20 22:00 CEST"),
        ("2024-01-15T07:00:00.000Z", "2024-07-20T16:00:00-04:00"),
        ("2024/01/15 07:00:00+00", "2024-07-21 01:30 +0530"),
        ("20240115T080000", "202407202200"),
        ("1705302000", "1721505600000"),
        ("45306.333333333", "45493.916666667"),
    ],
)
def test_the_form_of_the_times_does_not_matter(arrivals: tuple[str, str]) -> None:
    assert_reads_as_expected(LOCAL.assign(arrival=list(arrivals)))


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Start Date,Start Time,End Date,End Time,Energy (Wh)",
            "15/01/2024,08:00,15/01/2024,17:30,12500",
            "20/07/2024,22:00,21/07/2024,06:15,30250",
        ],
        ["Date,From,To,Total K Wh", "45306,8:00,17:30,12.5", "45493,22:00,6:15,30.25"],
        ["Date,From,To,MWh", "2024-01-15,8:00,17:30,0.0125", "2024-07-20,22:00,6:15,0.03025"],
        ["start,Duration (min),kWh", "2024-01-15 08:00,570,12.5", "2024-07-20 22:00,495,30.25"],
        ["start,duration_h,kWh", "2024-01-15 08:00,9.5,12.5", "2024-07-20 22:00,8.25,30.25"],
        ["start,duration,kWh", "2024-01-15 08:00,9:30:00,12.5", "2024-07-20 22:00,8:15,30.25"],
        ["start,duration,kWh", "2024-01-15 08:00,9h 30m,12.5", "2024-07-20 22:00,PT8H15M,30.25"],
        [
            "Start (UTC),End,EnergyWh",
            '2024-01-15 07:00,2024-01-15 16:30,"12,500.0"',
            "2024-07-20 20:00,2024-07-21 04:15,30 250",
        ],
        [
            "Start Date,Start Time Zone,End Date,Energy (kWh)",
            "2024-01-14 23:00,PST,2024-01-15 08:30,12.5",
            "2024-07-20 13:00,America/Los_Angeles,2024-07-20 21:15,30.25",
        ],
    ],
)
def test_the_choice_of_columns_does_not_matter(
    write: Callable[..., Path], lines: list[str]
) -> None:
    assert_reads_as_expected(write(*lines))


def test_workbooks_parquet_and_frames_read_like_text(tmp_path: Path) -> None:
    apart = pd.DataFrame(
        {
            "date": LOCAL["arrival"].dt.date,
            "start": LOCAL["arrival"].dt.time,
            "duration": LOCAL["departure"] - LOCAL["arrival"],
            "kwh": LOCAL["energy_kwh"].astype("Float64"),
        }
    )
    LOCAL.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    apart.to_parquet(tmp_path / "b.parquet")
    EXPECTED.set_index("arrival").to_parquet(tmp_path / "c.parquet")
    sources: list[Source] = [*tmp_path.iterdir(), LOCAL, LOCAL.astype(object), apart, EXPECTED]
    for source in sources:
        assert_reads_as_expected(source)


def test_the_sheet_with_the_table_is_read_and_the_others_are_named(tmp_path: Path) -> None:
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Cover")
        LOCAL.to_excel(book, sheet_name="Data")
    _, reading = load_sessions(tmp_path / "book.xlsx", AMSTERDAM)
    assert reading.ignored == ["every sheet but 'Data': 'Cover'"]


def test_typed_numbers_ignore_a_decimal_option_meant_for_another_file(tmp_path: Path) -> None:
    LOCAL.assign(energy_kwh=[1.234, 5.678]).to_excel(tmp_path / "book.xlsx")
    sessions, _ = load_sessions(tmp_path / "book.xlsx", ReadOptions("UTC", decimal=","))
    assert sessions["energy_kwh"].tolist() == [1.234, 5.678]


def test_a_reading_holds_the_checksum_of_a_file_and_none_for_a_frame(tmp_path: Path) -> None:
    (tmp_path / "a.csv").write_bytes(TEXT.encode())
    expected = hashlib.sha256(TEXT.encode()).hexdigest()
    assert load_sessions(tmp_path / "a.csv", AMSTERDAM)[1].sha256 == expected
    assert load_sessions(LOCAL, AMSTERDAM)[1].sha256 is None


BROKEN = {
    "is empty": b" \n",
    "no data rows": HEADER.encode(),
    "binary": bytes(range(256)) * 4,
    "cut-off gzip": gzip.compress(TEXT.encode(), mtime=0)[:-9],
    "web page": b"<!DOCTYPE html><html>Sign in</html>",
    "row 3 has a quote": TEXT.replace("30.25", '"30.2').encode(),
    "not valid JSON at line 1.*cut short": json.dumps(RECORDS).encode()[:-9],
    "no list of records": b'{"error": "no access"}',
    "nested too deeply": b"[" * 100_000,
    "cut-off workbook": b"PK\x03\x04" + bytes(50),
    "cut-off Parquet": b"PAR1" + bytes(50),
    "more fields than the header": TEXT.replace(".", ",").encode(),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_named_with_the_cause(tmp_path: Path, cause: str) -> None:
    (tmp_path / "export.csv").write_bytes(BROKEN[cause])
    with pytest.raises(DataError, match=rf"export\.csv: .*{cause}"):
        load_sessions(tmp_path / "export.csv", AMSTERDAM)


def test_what_is_not_a_table_file_is_named_with_the_cause(tmp_path: Path) -> None:
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
    for name, cause in (("a.zip", "zip archive"), ("absent.csv", "No such file"), (".", "folder")):
        with pytest.raises(DataError, match=cause):
            load_sessions(tmp_path / name, AMSTERDAM)


def test_a_last_row_that_was_cut_off_is_set_aside(tmp_path: Path) -> None:
    (tmp_path / "a.csv").write_text(f"{HEADER},charger\n{ROWS[0]},A\n{ROWS[1][:-4]}")
    sessions, reading = load_sessions(tmp_path / "a.csv", AMSTERDAM)
    assert sessions["energy_kwh"].tolist() == [12.5]
    assert reading.set_aside["the file ends in the middle of it"].rows == (3,)
