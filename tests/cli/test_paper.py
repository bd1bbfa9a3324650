import gymnasium as gym
import pandas as pd
import pytest

import v2g_baselines
import v2g_gym
import v2g_studies
from release import keys

HOURS = pd.date_range("2019-01-01", periods=2, freq="h", tz="UTC")


def test_the_study_lands_on_the_published_and_the_independent_figures(
    command, real_data, releases, tmp_path
):
    found = command("paper --json --out paper --bids", real_data / "published_bids_2019.csv").json
    assert {key for each in releases for key in each["json"]["paper"]} <= set(keys(found))
    terms = list(found["terms"].values())
    assert (found["sessions"], [term["accepted"] for term in terms]) == (9249, [7120, 6115, 4962])
    assert [term["payoffs"] for term in terms] == pytest.approx([669.0, 665.2, 592.2], rel=0.02)
    gains = pd.DataFrame([term["gain_percent"] for term in terms])
    assert gains["file"].tolist() == pytest.approx([11.4, 11.6, 12.2], abs=1)
    assert gains["none"].tolist() == pytest.approx([-0.6, -0.3, 0.1], abs=0.5)
    assert gains["look_ahead"].tolist() == pytest.approx([14.8, 14.6, 13.8], abs=1)
    assert terms[0]["gain_parts"]["file"]["bids"] == pytest.approx(2678, abs=1)

    parts = pd.read_csv(tmp_path / "paper" / "gains.csv")
    total = parts[["bids", "scheduling", "discharging", "payoffs"]].sum(axis=1)
    assert total.tolist() == pytest.approx(parts["gain"].tolist(), abs=1e-3)
    choices = pd.read_csv(tmp_path / "paper" / "figure3.csv")
    assert choices.groupby("hours")["cars"].sum().tolist() == [9249] * 3
    assert {path.stem for path in (tmp_path / "paper").glob("*.png")} == {
        f"figure{n}" for n in range(2, 6)
    }


def test_the_papers_environment_runs_a_day_as_the_year_does(real_data):
    day, year = (gym.make("V2GVPP-Paper-v0", **days) for days in ({}, {"days": None}))
    one = v2g_gym.evaluate(v2g_baselines.make_policy("no-v2g", day), day, start="2019-06-03").ledger
    whole = v2g_gym.evaluate(v2g_baselines.make_policy("no-v2g", year), year).ledger
    assert one["profit"].tolist() == whole.loc["2019-06-03", "profit"].tolist()


def test_without_the_data_it_draws_the_contracts_and_says_how_to_get_it(
    command, tmp_path, monkeypatch
):
    monkeypatch.setenv("V2G_GYM_DATA", str(tmp_path / "empty"))
    assert "v2g-gym data fetch paper-2019" in command("paper --out paper", fails=True).err
    assert pd.read_csv(tmp_path / "paper" / "table1.csv")["energy_kwh"].max() == 29
    assert (tmp_path / "paper" / "figure2.png").exists()


def test_bids_are_read_as_a_spreadsheet_saves_them(tmp_path):
    text = "Time;No_V2G_kWh;V2G_kWh\r\n2019-01-01 01:00;-1,5;2\r\n2019-01-01 00:00;0;3,25\r\n"
    (tmp_path / "bids.csv").write_text(text, encoding="utf-16")
    bids = v2g_gym.read_bids(tmp_path / "bids.csv")
    assert (bids["no_v2g_kwh"][HOURS].tolist(), bids["v2g_kwh"][HOURS].tolist()) == (
        [0, -1.5],
        [3.25, 2],
    )


@pytest.mark.parametrize(
    ("second_row", "cause"),
    [
        ("2019-01-01 01:00,1,", "row 3: '' in v2g_kwh is not a plain number"),
        ("2019-01-01 00:00,1,1", "row 3.*comes twice"),
        ("2019-01-01 01:00+02:00,1,1", "row 3.*is not a time"),
    ],
)
def test_a_fault_in_the_bids_is_named(tmp_path, second_row, cause):
    (tmp_path / "bids.csv").write_text(
        f"time,no_v2g_kwh,v2g_kwh\n2019-01-01 00:00,0,0\n{second_row}"
    )
    with pytest.raises(v2g_gym.DataError, match=cause):
        v2g_gym.read_bids(tmp_path / "bids.csv")


def test_every_hour_of_the_year_needs_a_bid(real_data, tmp_path):
    (tmp_path / "bids.csv").write_text("time,no_v2g_kwh,v2g_kwh\n2019-01-01 00:00,0,0")
    with pytest.raises(v2g_gym.DataError, match="8,759 hours have no bid, from 2019-01-01 01:00"):
        v2g_studies.reproduce_paper(bids=tmp_path / "bids.csv")
