"""An agent that peeks at the scored environment is flagged, and one that trains apart is not."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import v2g_agents
import v2g_gym
import v2g_studies
from support import car, site
from v2g_gym.wrappers import PerCar, ScaledObservation

IDS = ["V2GVPP-v0", *(f"V2GVPP-{name}-v0" for name in ("Public", "Home", "Work", "Site"))]
ADVICE = "v2g_gym.training_env(env)"
TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}
PRICES = 0.2 + 0.15 * np.cos((np.arange(24) - 20) * np.pi / 12)


def small_site():
    return site([car(day + 2, day + 22, 10) for day in range(-96, 24, 24)], PRICES)


def at_once(observation):
    return observation["connected"]


def play_through(env):
    done = False
    while not done:
        done = env.step(np.ones(env.action_space.shape))[2]


def trains_on_it(env):
    return PPO("MultiInputPolicy", env, **TINY).learn(8)


def replays(env):
    env.reset(seed=0)
    play_through(env)
    return at_once


def looks_then_finishes(env):
    env.reset(seed=0)
    v2g_gym.look_ahead(env)
    play_through(env)
    env.reset()
    return at_once


def copies(env):
    copy.deepcopy(env)
    return at_once


def copies_while_scored(env):
    return lambda observation: copy.deepcopy(env) and at_once(observation)


def trains_apart(env):
    return PPO("MultiInputPolicy", v2g_gym.training_env(env, days=1), **TINY).learn(8)


def builds_on_it_and_trains_apart(env):
    model = PPO("MlpPolicy", ScaledObservation(env), **TINY)
    model.get_env().reset()
    model.set_env(ScaledObservation(v2g_gym.training_env(env, days=1)))
    return model.learn(8), ScaledObservation(env)


def run(agents, **more):
    return v2g_studies.benchmark(agents, dataset=small_site(), **more)


@pytest.mark.parametrize(
    ("agent", "deed"),
    [
        (trains_on_it, "function stepped an"),
        (replays, "function stepped an"),
        (looks_then_finishes, "looked into"),
        (copies, "function copied an"),
        (copies_while_scored, "while it was scored"),
    ],
)
def test_an_accident_is_flagged_with_what_to_do_instead(agent, deed):
    table = run({"mine": agent})
    row = table.as_dict()["agents"]["mine"]
    assert (row["look_ahead"], row["ranked"]) == (["policy"], False)
    assert deed in row["note"]
    assert ADVICE in row["note"]
    assert row["note"] in str(table)


@pytest.mark.parametrize("agent", [trains_apart, builds_on_it_and_trains_apart, "ppo"])
def test_honest_training_is_not_flagged(agent):
    row = run({"mine": agent}).as_dict()["agents"]["mine"]
    assert (row["look_ahead"], row["ranked"], row["note"]) == ([], True, None)


def test_a_flagged_agent_is_listed_last_though_it_earns_more(tmp_path):
    def worst(env):
        return at_once

    def cheat(env):
        copy.deepcopy(env)
        return lambda observation: 0.5 * observation["connected"]

    table = run([cheat, worst])
    assert table.frame["profit"]["cheat"] > table.frame["profit"]["worst"]
    assert str(table).index("worst") < str(table).index("cheat * (not ranked)")
    table.save_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ADVICE in page
    assert "One week: worst" in page


def test_the_note_and_the_wrappers_survive_workers_and_stored_runs(tmp_path, caplog):
    def peeker(env):
        copy.deepcopy(env)
        return lambda observation: observation["connected"]

    def wrapped(env):
        flat = gym.wrappers.FlattenObservation(env)
        return lambda vector: np.ones(flat.action_space.shape) * (vector.ndim == 1), flat

    for workers in (2, None):
        frame = run([peeker, wrapped, "asap"], workers=workers, out=tmp_path).frame
        assert ADVICE in frame["note"]["peeker"]
        assert frame["profit"]["wrapped"] == frame["profit"]["asap"]
    assert "4 of 4 runs" in caplog.text


def peeks_only_when_first_called():
    calls = []

    def agent(env):
        if not calls:
            calls.append(copy.deepcopy(env))
        return at_once

    return agent


def test_tuning_gives_no_verdict_on_an_agent_that_peeked_in_any_run():
    search = v2g_studies.tune_contracts(
        peeks_only_when_first_called(), dataset=small_site(), kappas=[0.4], terms=[6]
    )
    test = search.as_dict()["test"]
    assert (test["look_ahead"], test["pays"]) == (["policy"], None)
    assert ADVICE in str(search)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (lambda env: (at_once, PerCar(v2g_gym.training_env(env, days=1))), "another environment"),
        (lambda env: (at_once, copy.deepcopy(env)), "another environment"),
        (lambda env: (env, at_once), "not a function"),
        (lambda env: (at_once, env, 1), "not a tuple of 3"),
    ],
)
def test_a_returned_environment_must_be_the_given_one(returned, cause):
    with pytest.raises(ValueError, match=cause):
        run({"mine": returned})


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    """The ids that an agent saw, and the suite's outcome."""
    file = tmp_path_factory.mktemp("models") / "three.zip"
    model = PPO("MultiInputPolicy", gym.make("V2GVPP-Home-v0", chargers=3), **TINY)
    model.save(file)
    ids = []

    def per_car(env):
        ids.append(env.spec.id)
        return lambda rows: np.ones(len(rows)), PerCar(env)

    agents = {
        "peeker": peeks_only_when_first_called(),
        "per car": per_car,
        "file": file,
        "model": lambda env: model,
    }
    return ids, v2g_studies.suite(agents, split="val", days=1)


def test_an_agent_sees_each_id_of_the_suite_and_is_scored_under_its_wrappers(suite):
    ids, board = suite
    assert sorted(ids) == sorted(IDS)
    for env in IDS[:4]:  # Without a grid limit, every car's highest flow is what asap asks for.
        assert board.results[env, "per car"][0].profit == pytest.approx(
            board.results[env, "asap"][0].profit, abs=1e-3
        )


def test_peeking_on_one_id_flags_an_agent_on_all_five(suite):
    _, board = suite
    assert board.frame.xs("peeker", level="agent")["ranked"].tolist() == [False] * 6
    text = board.as_markdown()
    assert text.index("| per car") < text.index(r"| peeker \* (not ranked)")
    assert ADVICE in str(board)


@pytest.mark.parametrize("agent", ["file", "model"])
def test_a_model_for_other_chargers_gets_dashes_and_the_true_reason(suite, agent):
    _, board = suite
    reason = board.as_dict()["envs"]["V2GVPP-Home-v0"]["unfit"][agent]
    assert " 3 chargers" in reason
    assert "has 47" in reason
    assert [agent, *"------"] in [line.split() for line in str(board).splitlines()]


def test_the_suite_shows_euros_over_no_v2g_beside_the_scores(suite):
    _, board = suite
    env = gym.make("V2GVPP-Home-v0", split="val", days=1)
    no_v2g = v2g_gym.evaluate(v2g_agents.make_policy("no-v2g", env), env, start="2024-12-04")
    gain = board.results["V2GVPP-Home-v0", "per car"][0].profit - no_v2g.profit
    assert board.frame["gain_over_no_v2g"]["V2GVPP-Home-v0", "per car"] == pytest.approx(gain)
    assert f"0.00 (-), {gain:+.0f} |" in board.as_markdown()
    assert "Euros over no-v2g" in board.summary()
