"""Oversized and damaged input is refused with a one-line DataError, and nothing else."""

import contextlib
import io
import json
import random
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from v2g_gym._errors import DataError
from v2g_gym._reading import ReadOptions, Source
from v2g_gym._reading.loading import load_any

OPTIONS = ReadOptions("Europe/Amsterdam")
HEADER = "arrival,departure,energy_kwh"
SAMPLES = [
    [
        ["arrival", "departure", "energy_kwh", "soc_arrival", "id"],
        ["2024-10-27 02:30", "2024-10-27 09:00", "12.5", "0.3", "a"],
        ["2024-03-30T22:00+01:00", "2024-03-31T06:00Z", "7", "", "b"],
    ],
    [
        ["Date", "Start", "Duration", "Energy (Wh)", "Time zone"],
        ["15/01/2024", "8:00 PM", "2:30:00", "7000", "CET"],
        ["16/01/2024", "9:15", "0:45", "12000", ""],
    ],
    [
        ["MTU (CET/CEST)", "Day-ahead Price [EUR/MWh]", "imbalance_eur_mwh", "Isp"],
        *(
            [f"27.10.2024 0{hour}:00 - 27.10.2024 0{hour + 1}:00", f"5{n}.5", f"-3{n}", str(n)]
            for n, hour in enumerate([1, 2, 2, 3])
        ),
    ],
    [["Date", "Hour", "price"], *(["2024-03-31", str(hour), "0.05"] for hour in range(3))],
]
ODD_CELLS = [
    *("", "-", "0", "-0", "1e99", "1e999", "inf", "nan", "9" * 400, "1,234", "1.2.3", "(5)", "²"),
    *("0014-01-01 00:00", "9999-12-31 23:59", "2099-12-31 24:00", "1990-01-01", "31/02/2024"),
    *("2024-03-31 02:30", "2024-01-15 08:00+99:99", "2024-01-15 08:00 Mars/Base", "25:61", "0:00"),
    *("1700000000", "45000", "P1D", "99999999:00", "5 MWh", "٣", "\0", "\n", '"', "time", "end"),
]


@contextlib.contextmanager
def at_most_a_data_error() -> Iterator[None]:
    message = ""
    try:
        yield
    except DataError as error:
        message = str(error)
    assert "\n" not in message


def check(source: Source) -> None:
    with at_most_a_data_error():
        json.dumps(load_any(source, OPTIONS).to_dict(), allow_nan=False)


def scrambled(rng: random.Random) -> pd.DataFrame:
    rows = [list(row) for row in rng.choice(SAMPLES)]
    for _ in range(rng.randint(1, 3)):
        column, cell = rng.randrange(len(rows[0])), rng.choice(ODD_CELLS)
        for row in rng.choice([rows[1:], [rng.choice(rows)], [rng.choice(rows[1:])]]):
            row[column] = cell
    return pd.DataFrame(rows[1:], columns=rows[0])


def damaged(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 1, 1, 8, len(data)])
        data = data[:start] + rng.randbytes(rng.choice([0, 1, end - start])) + data[end:]
    return data


def saved(form: str, rng: random.Random) -> bytes:
    header, *rows = rng.choice(SAMPLES)
    frame, file = pd.DataFrame(rows, columns=header), io.BytesIO()
    getattr(frame, f"to_{form}")(file)
    return file.getvalue()


def repacked(book: bytes, change: Callable[[str, bytes], bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)), zipfile.ZIP_DEFLATED, 1)
    return file.getvalue()


@pytest.mark.filterwarnings("error")
def test_odd_cells_raise_only_data_error() -> None:
    rng = random.Random(0)
    for _ in range(60):
        check(scrambled(rng))


@pytest.mark.parametrize("form", ["csv", "json", "parquet", "excel"])
def test_damaged_bytes_raise_only_data_error(tmp_path: Path, form: str) -> None:
    rng = random.Random(0)
    for _ in range(25):
        (tmp_path / "export").write_bytes(damaged(saved(form, rng), rng))
        check(tmp_path / "export")


def test_damage_inside_a_workbook_raises_only_data_error(tmp_path: Path) -> None:
    rng = random.Random(0)
    book = saved("excel", rng)
    for _ in range(20):
        changed = repacked(book, lambda _, part: damaged(part, rng) if rng.random() < 0.2 else part)
        (tmp_path / "export").write_bytes(changed)
        check(tmp_path / "export")


def test_an_oversized_file_is_refused_unread(tmp_path: Path) -> None:
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(DataError, match="limit of 200,000,000 bytes"):
        load_any(tmp_path / "a.csv", OPTIONS)


@pytest.mark.parametrize(
    ("header", "filler", "count", "message"),
    [
        (HEADER, "\n1", 1_200_001, "limit of 1,200,000 rows"),
        (HEADER, ",x", 1_000, "limit of 1,000 columns"),
        (HEADER, "x", 100_000, "row 1 is longer than 100,000 characters"),
        ("[", "{},", 3_000_000, "limit of 5,000,000 JSON values"),
    ],
)
def test_an_oversized_table_is_refused(
    write: Callable[..., Path], header: str, filler: str, count: int, message: str
) -> None:
    with pytest.raises(DataError, match=message):
        load_any(write(header + filler * count), OPTIONS)


@pytest.mark.parametrize(("megabytes", "what"), [(201, "the workbook"), (12, "a row")])
def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused(
    tmp_path: Path, megabytes: int, what: str
) -> None:
    book = tmp_path / "a.xlsx"
    book.write_bytes(saved("excel", random.Random(0)))
    with (
        zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(megabytes):
            sheet.write(b"<c/>" * 250_000)
    with pytest.raises(DataError, match=f"{what} unpacks to over the limit"):
        load_any(book, OPTIONS)


def test_a_span_of_over_fifty_years_is_refused_with_its_rows() -> None:
    frame = pd.DataFrame({"arrival": ["2019-01-01 8:00", "2091-01-01 8:00"], "duration_h": 1})
    with pytest.raises(DataError, match=r"rows 1 and 2.*limit of 50 years"):
        load_any(frame.assign(energy_kwh=5), OPTIONS)


def test_more_cars_at_once_than_there_can_be_chargers_are_refused() -> None:
    frame = pd.DataFrame({"energy_kwh": np.linspace(5, 6, 100_001), "duration_h": 1})
    with pytest.raises(DataError, match="limit of 100,000 chargers"):
        load_any(frame.assign(arrival=pd.Timestamp("2024-01-15 08:00")), OPTIONS)
