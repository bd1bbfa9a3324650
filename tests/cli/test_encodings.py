"""The command prints in any encoding, and saves its results before it prints them."""

import io
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

from v2g_cli.main import cli, main

BENCHMARK = "benchmark --days 1 --agents asap --ledgers ledgers --plot plot.svg --report page.html"
DESIGN = "contracts design --save menu.json --plot plot.svg"
OWN_FILES = "--sessions s.csv --prices p.csv --timezone UTC"
TUNE = f"contracts tune --kappas 0.4 --terms 6 --plot plot.svg {OWN_FILES}"
ASSESS = f"assess --report page.html {OWN_FILES}"

FILES_WRITTEN = {
    BENCHMARK: ["ledgers/hours.csv", "plot.svg", "page.html"],
    DESIGN: ["menu.json", "plot.svg"],
    TUNE: ["menu.json", "plot.svg"],
    ASSESS: ["page.html"],
}


@pytest.fixture(autouse=True)
def _two_weeks_of_own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = pd.date_range("2024-01-01", periods=24 * 14, freq="h", tz="UTC")
    price = 50 + 300 * hours.hour.isin([19, 20, 21])
    pd.DataFrame({"time": hours, "day_ahead_eur_mwh": price}).to_csv("p.csv", index=False)
    arrival = hours[17:-24:24]
    cars = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=15), "energy_kwh": 10}
    pd.DataFrame(cars).to_csv("s.csv", index=False)


@pytest.fixture
def redirected(monkeypatch):
    """Run `v2g-gym` with both outputs in one stream of this encoding, and return the text."""

    def run(encoding, line, exit_code=0):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            try:
                main(line.split())
                found_code = 0
            except SystemExit as stop:
                found_code = stop.code
        text = stream.buffer.getvalue().decode(encoding)
        assert found_code == exit_code, text
        return text

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_process_whose_output_is_in_a_code_page_prints_its_table(encoding):
    done = subprocess.run(
        [sys.executable, "-m", "v2g_cli", "contracts", "design"],
        env=os.environ | {"PYTHONIOENCODING": encoding},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"Payoff EUR\s+-{20}", done.stdout.decode(encoding))


@pytest.mark.parametrize(("encoding", "header"), [("cp1252", "µs a step"), ("ascii", "us a step")])
def test_only_the_characters_that_an_encoding_lacks_are_replaced(
    redirected, tmp_path, encoding, header
):
    text = redirected(encoding, BENCHMARK)
    assert header in text
    assert "?" not in text
    assert "µs a step" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_utf_8_gets_no_stand_ins(redirected):
    assert "─" * 20 in redirected("utf-8", "contracts design")


def test_a_table_stays_lined_up_where_a_stand_in_is_longer_than_its_letter(redirected):
    table = redirected("cp1252", TUNE).partition("validation data\n")[2].partition("\n\n")[0]
    assert "6 h, kappa 0.4" in table
    assert len({len(line) for line in table.splitlines()}) == 1


def test_a_note_spells_out_a_greek_letter(redirected):
    assert "so kappa is fitted" in redirected("ascii", "contracts design --fit-kappa p.csv")


@pytest.mark.parametrize(
    ("name", "shown"),
    [("κ€5", "kappaEUR 5"), ("Zürich", "Zurich"), ("日", r"\u65e5")],
)
def test_an_error_has_stand_ins_too(redirected, name, shown):
    assert f"{shown}.csv" in redirected("ascii", f"data check {name}.csv", exit_code=1)


@pytest.mark.parametrize("path", ["", "assess", "contracts", "contracts design", "data check"])
def test_help_has_stand_ins_too(redirected, monkeypatch, path):
    command = cli
    for name in path.split():
        command = command.get_command(None, name)
    monkeypatch.setattr(command, "epilog", "θ ± 1")
    assert "theta +/- 1" in redirected("ascii", f"{path} --help")


class FullDisk(io.StringIO):
    def write(self, text):
        raise OSError("No space left for the output")


@pytest.mark.parametrize("line", FILES_WRITTEN, ids=lambda line: line.partition(" -")[0])
def test_the_files_are_written_even_if_nothing_can_be_printed(command, monkeypatch, tmp_path, line):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", FullDisk())
        assert "No space left for the output" in command(line, fails=True).err
    assert [name for name in FILES_WRITTEN[line] if not (tmp_path / name).exists()] == []


def test_the_results_are_printed_even_if_a_file_cannot_be_written(command):
    done = command("contracts design --save p.csv/menu.json", fails=True)
    assert "Payoff EUR" in done.out
    assert "Wrote" not in done.err
