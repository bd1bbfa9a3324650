"""The ranking shows euros over no-v2g beside the score, and has a short form."""

import gymnasium as gym
import pytest

import v2g_agents
import v2g_gym
import v2g_studies


def test_euros_over_no_v2g_are_shown_though_it_is_not_listed():
    env = gym.make("V2GVPP-v0", split="test", days=2)
    asap, no_v2g = (
        v2g_gym.evaluate(v2g_agents.make_policy(name, env), env, start="2021-01-01").profit
        for name in ("asap", "no-v2g")
    )
    assert asap != no_v2g
    table = v2g_studies.benchmark(["asap"], days=2)
    assert table.frame["gain_over_no_v2g"].to_dict() == pytest.approx({"asap": asap - no_v2g})
    assert "Over no-v2g" in str(table)
    assert "pays for contracts that it never uses" in str(table)


def test_with_a_report_the_terminal_gets_one_short_table(command, tmp_path):
    printed = command("benchmark --days 1 --report report.html").out
    rows = printed.split("\n\n")[1].splitlines()[3:]
    names = {"oracle", "smpc-online", "ppo-fleet", "mpc", "paper", "no-v2g", "asap"}
    assert {row.split()[0] for row in rows} == names
    assert "smpc-online is the baseline to beat" in printed
    assert "Operation" not in printed
    assert "least-laxity" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_short_table_keeps_the_agent_that_gains_are_measured_from(command):
    flags = "benchmark --days 1 --agents latest,random --against latest"
    assert "Operation" in command(flags, "--full").out
    brief = command(flags, "--brief").out
    assert ("\nlatest" in brief, "random" in brief) == (True, False)
