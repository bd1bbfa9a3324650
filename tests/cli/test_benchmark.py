import csv
import sys

import click
import gymnasium as gym
import pandas as pd
import pytest

import v2g_gym
from v2g_agents import POLICIES, make_policy
from v2g_cli.main import cli

AGENT = """
import numpy as np
print("importing")
def make(env):
    print("making")
    return lambda observation: np.ones(env.action_space.shape)
def broken(env):
    return lambda observation: 1 / 0
def forecast(view):
    return view.day_ahead
def scaled(factor):
    return lambda view: factor * view.day_ahead
same, opposite = scaled(1), scaled(-1)
def failing(view):
    return view.tomorrow
look_ahead_agent = make
"""


@pytest.fixture
def own_module(tmp_path):
    (tmp_path / "my_agent.py").write_text(AGENT)
    yield
    sys.modules.pop("my_agent", None)


def write_site(folder, first, end):
    """Generated data as a Dutch user might have it: local times, semicolons, Wh."""
    dataset = v2g_gym.load_dataset("synthetic")
    cars = dataset.sessions[dataset.sessions["arrival"].between(first, end)]
    local = {
        name: cars[name].dt.tz_convert("Europe/Amsterdam").dt.strftime("%d-%m-%Y %H:%M")
        for name in ("arrival", "departure")
    }
    table = {
        "Start time": local["arrival"],
        "Weg": local["departure"],
        "Energy (Wh)": 1000 * cars["energy_kwh"],
    }
    pd.DataFrame(table).round(1).to_csv(folder / "sessions.csv", sep=";", decimal=",", index=False)
    prices = 1000 * dataset.prices[first:end]
    prices["day_ahead"].rename("day_ahead_eur_mwh").to_csv(folder / "day_ahead.csv")
    prices["shortage"].rename("imbalance_eur_mwh").to_csv(folder / "imbalance.csv")
    return cars


def test_the_json_holds_what_evaluate_gives(command):
    found = command("benchmark --days 21 --agents paper,ppo,oracle --contract-hours 2 --json").json
    env = gym.make("V2GVPP-v0", split="test", days=21, contract_hours=2)
    asap, paper, oracle = (
        v2g_gym.evaluate(make_policy(name, env), env, start="2021-01-01")
        for name in ("asap", "paper", "oracle")
    )
    row = found["agents"]["paper"]
    assert list(found["agents"]) == ["paper", "ppo", "oracle"]
    assert (row["profit"], row["energy_cost"]) == pytest.approx((paper.profit, paper.energy_cost))
    assert row["score"] == pytest.approx(
        (paper.profit - asap.profit) / (oracle.profit - asap.profit)
    )
    assert row["score_interval"][0] < row["score"] < row["score_interval"][1]
    assert (row["missed_deadlines"], row["look_ahead"]) == (0, [])
    assert found["agents"]["oracle"]["look_ahead"] == ["policy"]


def test_the_table_ranks_every_built_in_agent_and_flags_look_ahead(command):
    lines = command("benchmark --days 7").out.splitlines()
    ranking = [line.split()[0] for line in lines[6 : 6 + len(POLICIES)]]
    assert lines[6].startswith("oracle *")
    assert set(ranking) == set(POLICIES)


def test_a_users_module_is_found_in_the_current_folder_and_may_print(command, own_module):
    flags = "--agents asap,my_agent:make --forecaster my_agent:forecast"
    found = command("benchmark --days 2 --json", flags).json
    assert found["agents"]["my_agent:make"]["profit"] == found["agents"]["asap"]["profit"]
    assert found["settings"]["forecaster"] == "my_agent:forecast"


@pytest.mark.parametrize(("end", "days"), [("2018-04-01", 16), ("2019-03-01", 183)])
def test_a_month_or_a_year_of_a_users_files_runs(command, tmp_path, end, days):
    cars = write_site(tmp_path, "2018-03-01", end)
    files = "--sessions sessions.csv --prices day_ahead.csv --timezone Europe/Amsterdam"
    assert "--column" in command("benchmark", files, fails=True).err
    files += " --column departure=Weg --agents mpc"
    assert "day-ahead price settles" in command("benchmark", files).err
    found = command("benchmark --json --prices imbalance.csv", files).json
    assert found["hours"] == pytest.approx(24 * days, abs=25)
    assert 0.2 < found["agents"]["mpc"]["score"] < 0.7
    assert len(found["checksums"]) == 3

    check = (
        "data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam --column departure=Weg"
    )
    assert f"{cars['energy_kwh'].sum():,.1f} kWh" in command(check).out
    assert [file["kind"] for file in command(check, "--json").json["files"]] == [
        "sessions",
        "prices",
    ]


def test_two_closures_are_told_apart_also_by_workers(command, own_module):
    run = "benchmark --days 7 --agents mpc --out kept --workers 2 --json --forecaster"
    same, opposite = (command(run, f"my_agent:{name}").json for name in ("same", "opposite"))
    assert same["agents"]["mpc"]["profit"] > opposite["agents"]["mpc"]["profit"]


def test_a_users_agent_is_flagged_by_its_name(command, own_module):
    found = command("benchmark --days 1 --agents my_agent:look_ahead_agent --json").json
    assert found["agents"]["my_agent:look_ahead_agent"]["look_ahead"] == ["policy"]


def test_a_config_file_finds_files_beside_it_and_takes_either_flag_of_a_pair(
    command, tmp_path, samples
):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "p.npz").write_bytes((samples / "policy-v1.npz").read_bytes())
    (tmp_path / "site" / "run.toml").write_text('agents = ["p.npz"]\ndays = 1')
    assert list(command("benchmark --config site/run.toml --json").json["agents"]) == ["site/p.npz"]
    (tmp_path / "s.csv").write_text("start,end,kWh\n01/02/2024 10:00,01/02/2024 12:00,5")
    (tmp_path / "read.toml").write_text('month_first = true\ntimezone = "UTC"')
    assert "2024-01-02" in command("data check s.csv --config read.toml").out


def test_flags_win_over_the_config_file(command, tmp_path):
    (tmp_path / "site.toml").write_text('agents = "asap"\ndays = 1\nkappa = 0.1\nchargers = 5')
    settings = command("benchmark --config site.toml --kappa 0.3 --json").json["settings"]
    assert (settings["kappa"], settings["chargers"]) == (0.3, 5)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("contract_hour = 2", "Did you mean 'contract_hours'?"),
        ("chargers = 3.5", "not a valid integer"),
        ("days = ", "cannot be read as a settings file"),
        ("version = 2", "Upgrade v2g-gym"),
    ],
)
def test_a_fault_in_the_config_file_is_named(command, tmp_path, line, cause):
    (tmp_path / "site.toml").write_text(line)
    assert cause in command("benchmark --config site.toml", fails=True).err


def test_ledgers_export_as_csv_in_which_names_stay_text(command, tmp_path, samples):
    (tmp_path / "=1+1.npz").write_bytes((samples / "policy-v1.npz").read_bytes())
    found = command("benchmark --days 2 --json --ledgers out --agents =1+1.npz").json
    hours, sessions = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("hours.csv", "sessions.csv")
    )
    assert {row["agent"] for row in hours + sessions} == {"'=1+1.npz"}
    assert sum(float(row["profit"]) for row in hours) == pytest.approx(
        found["agents"]["=1+1.npz"]["profit"]
    )
    assert len(sessions) == found["sessions"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("bench", "No such command"),
        ("benchmark --agents mcp", "Did you mean 'mpc'?"),
        ("benchmark --agents nowhere:make", "no module 'nowhere'"),
        ("benchmark --agents my_agent:nothing", "has no function 'nothing'"),
        ("benchmark --days 1 --agents my_agent:broken", "division by zero (my_agent.py, line 8)"),
        ("benchmark --forecaster my_agent:failing", "my_agent:failing failed: AttributeError"),
        ("benchmark --start 2021-02-01", "--start needs --days"),
        ("benchmark --sweep grid_limit_kw=none,30", "Write 'default'"),
        ("contracts design --quantile 0.9", "needs --fit-kappa"),
        ("benchmark --agents gone.npz", "no such policy file"),
        ("benchmark --agents gone.zip", "no such model file"),
        ("benchmark --dataset nl2019", "Did you mean 'nl-2019'?"),
        ("benchmark --kappa -1", "kappa must be"),
        ("benchmark --kappa much", "not a valid float"),
        ("benchmark --sessions s.csv", "also needs --prices"),
        ("benchmark --sessions s.csv --prices p.csv --timezone UTC", "s.csv"),
        ("benchmark --dataset synthetic --timezone UTC", "for your own files"),
        ("benchmark --sweep kapa=1", "Did you mean 'kappa'?"),
        ("benchmark --days 7 --start 2030-01-01", "No episode starts on 2030-01-01"),
        ("benchmark --workers 2 --scheduler 127.0.0.1:1", "not both"),
        ("benchmark --days 7 --report r.html --report-week 2021-01-08", "--report-week must be"),
        ("benchmark --suite real --env V2GVPP-v0", "--env does not go with --suite"),
        ("benchmark --suite generated --no-early-departures", "--early-departures does not go"),
        ("benchmark --suite generated --ledgers out", "--ledgers does not go with --suite"),
        ("benchmark --suite generated --days 0", "days must be"),
        ("benchmark --markdown", "--markdown needs --suite"),
        ("benchmark --plot scores.txt", "must end in .png"),
        ("benchmark --days 1 --env V2GVPP-Home-v0 --agents ppo", "trained on steps of 60 minutes"),
        ("contracts design --types 1,0.5", "ascending"),
        ("contracts design --battery-value 9000", "all of --battery-value"),
        ("contracts design --plot menu.txt", "must end in .png"),
        ("train --steps 0", "steps must be"),
        ("data fetch nl-1999", "is not one of"),
        ("data check gone.csv", "gone.csv"),
    ],
)
def test_a_mistake_gives_one_clear_line(command, own_module, arguments, cause):
    lines = [
        line for line in command(arguments, fails=True).err.splitlines() if line != "importing"
    ]
    assert len(lines) == 1
    assert cause in lines[0]


def test_every_help_has_an_example_and_every_command_takes_json(command):
    def walk(node, path):
        assert f"v2g-gym {path}".strip() in command(path, "--help").out.partition("Example")[2]
        if not isinstance(node, click.Group):
            assert "--json" in command(path, "--help").out
            return 1
        names = node.list_commands(None)
        return sum(walk(node.get_command(None, name), f"{path} {name}".strip()) for name in names)

    assert walk(cli, "") == 9
