import pickle

import gymnasium as gym
import numpy as np
import pytest

import v2g_agents
import v2g_gym
import v2g_studies
from v2g_studies._runs.job import Job, resolved

IDS = ["V2GVPP-v0", *(f"V2GVPP-{name}-v0" for name in ("Public", "Home", "Work", "Site"))]
NAME = "<i>$a|b$"


def half_power(env):
    return lambda obs: obs["connected"] / 2


@pytest.fixture(scope="module")
def board():
    return v2g_studies.suite({NAME: half_power, "ppo": "ppo"}, against="ppo", split="val", days=11)


def test_an_id_has_the_figures_of_its_own_environment(board):
    env = gym.make("V2GVPP-Work-v0", split="val", days=11)
    own, asap, oracle = (
        v2g_gym.evaluate(policy, env, start="2024-12-04").profit
        for policy in (
            half_power(env),
            *(v2g_agents.make_policy(n, env) for n in ("asap", "oracle")),
        )
    )
    assert board.results["V2GVPP-Work-v0", NAME][0].profit == own
    assert board.frame["score"]["V2GVPP-Work-v0", NAME] == pytest.approx(
        (own - asap) / (oracle - asap)
    )


def test_the_mean_averages_the_scores_and_the_ends_of_their_intervals(board):
    found = board.as_dict()
    rows = [found["envs"][env]["agents"][NAME] for env in IDS]
    for key in ("score", "score_interval"):
        assert found["mean"][NAME][key] == pytest.approx(sum(np.array(r[key]) for r in rows) / 5)


def test_an_agent_that_does_not_fit_has_dashes_a_reason_and_no_mean(board):
    found = board.as_dict()
    assert list(found["mean"]) == [NAME]
    assert [list(each["unfit"]) for each in found["envs"].values()] == [[], *[["ppo"]] * 4]
    assert ["gain" in found["envs"][env]["agents"][NAME] for env in IDS] == [True, *[False] * 4]
    score = f"{found['envs'][IDS[0]]['agents']['ppo']['score']:.2f}"
    assert ["ppo", "-", score, *"----"] in [line.split() for line in str(board).splitlines()]
    assert "No score for ppo on Public, Home, Work and Site" in str(board)
    assert "steps of 60 minutes" in str(board)


def test_names_stay_text_in_the_page_the_picture_and_markdown(board, tmp_path):
    board.save_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert NAME not in page
    assert ">&lt;i&gt;$a|b$</text>" in page
    assert r"| \<i>$a\|b$ | " in board.as_markdown()


def test_the_command_prints_markdown_and_draws(command, tmp_path):
    flags = "--days 1 --agents latest,sac --against latest --markdown --plot s.png"
    lines = command("benchmark --suite generated", flags).out.splitlines()
    assert "first 1 days" in lines[0]
    assert "| Agent | Mean | V2GVPP-v0 | Public | Home | Work | Site |" in lines
    assert "| latest |" + " +0 (-) |" * 5 in lines
    assert sum(line.startswith("| sac") and line.endswith("| - " * 4 + "|") for line in lines) == 2
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_the_real_suite_without_its_files_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("V2G_GYM_DATA", str(tmp_path))
    with pytest.raises(v2g_gym.DataError, match="v2g-gym data fetch"):
        v2g_studies.suite(lambda env: pytest.fail("It ran."), "real")


@pytest.mark.parametrize(
    ("agent", "cause"),
    [(lambda env: int("x"), "invalid literal"), (lambda env: env.nothing, "AttributeError")],
)
def test_an_agent_that_fits_nowhere_or_is_broken_is_an_error(agent, cause):
    with pytest.raises(ValueError, match=cause):
        v2g_studies.suite(agent, split="val", days=1)


def test_a_worker_can_send_back_why_an_agent_does_not_fit():
    sent = pickle.loads(pickle.dumps(Job("mine", "ppo", 0, resolved(IDS[2], {})).run()))
    assert str(sent) == f"The agent mine failed: {sent.reason}"
    assert "steps of 60 minutes" in sent.reason


def test_the_oracle_under_a_limit_is_taken_for_the_longest_run():
    def effort(agent, env):
        return Job(agent, agent, 0, resolved(env, {"split": "test", "days": None})).effort

    assert effort("oracle", IDS[4]) > effort("mpc", IDS[4]) > effort("mpc", IDS[3])
    assert effort("mpc", IDS[3]) > effort("mpc", IDS[0])
