import subprocess
import sys

import minari
import numpy as np
import pytest

import v2g_studies
from support import car, site

REPLAY = """
import sys, minari, numpy as np
for name in sys.argv[1:]:
    data = minari.load_dataset(name)
    env = data.recover_environment()
    for episode, about in zip(data, data.storage.get_episode_metadata(data.episode_indices)):
        seen = [env.reset(seed=about["seed"])[0]]
        steps = [env.step(action) for action in episode.actions]
        seen += [step[0] for step in steps]
        for key, values in episode.observations.items():
            np.testing.assert_array_equal([each[key] for each in seen], values)
        assert [step[1] for step in steps] == list(episode.rewards)
        print(env.spec.id, about["seed"], len(steps), episode.infos["contracts"].sum() > 0)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    return tmp_path / "minari"


def careless(env):
    def act(obs):
        action = 3 * (0.7 - obs["soc"].astype(float))
        obs["soc"][:] = 0
        return action

    return act


def test_a_fresh_process_recovers_the_environment_and_replays_every_step(command, tmp_path):
    flags = "--env V2GVPP-Site-v0 --days 1 --episodes 2 --seed 5 --id site-v3 --json"
    found = command("data record --agent mpc", flags).json
    assert (found["episodes"], found["steps"], found["look_ahead"]) == (2, 192, [])
    recorded = minari.load_dataset("site-v3")
    assert found["mean_profit"] == pytest.approx(np.mean([each.rewards.sum() for each in recorded]))
    assert recorded.storage.metadata["run"]["settings"]["split"] == "train"
    assert recorded.env_spec.kwargs["dataset"] == "synthetic-work"

    v2g_studies.record("no-v2g", days=1, episodes=1)
    own = site([car(1, 15, 20)], np.arange(24) / 100)
    v2g_studies.record(careless, dataset=own, split="test", days=1, episodes=1, contract_hours=0)
    actions = minari.load_dataset("v2g/careless-v0")[0].actions
    assert (actions.dtype, actions.max()) == (np.float32, 1)

    replay = [sys.executable, "-c", REPLAY, "site-v3", "v2g/no-v2g-v0", "v2g/careless-v0"]
    done = subprocess.run(replay, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == [
        "V2GVPP-Site-v0 5 96 True",
        "V2GVPP-Site-v0 6 96 True",
        "V2GVPP-v0 0 24 False",
        "V2GVPP-v0 0 24 False",
    ], done.stderr


def test_a_look_ahead_is_in_the_metadata_and_an_id_is_never_overwritten(command):
    assert "saw the future" in command("data record --agent oracle --days 1 --episodes 1").out
    assert (
        "exists already" in command("data record --agent asap --id v2g/oracle-v0", fails=True).err
    )
    about = minari.list_local_datasets()["v2g/oracle-v0"]
    assert (about["algorithm_name"], about["look_ahead"]) == ("oracle", ["policy"])


def test_an_interrupted_recording_leaves_nothing(folder):
    seeds = []

    class Impatient:
        def __init__(self, env):
            pass

        def reset(self, seed):
            seeds.append(seed)
            assert not minari.list_local_datasets()
            if seed == 1:
                raise KeyboardInterrupt

        def __call__(self, obs):
            return obs["connected"]

    with pytest.raises(KeyboardInterrupt):
        v2g_studies.record(Impatient, days=1)
    assert seeds == [0, 1]
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"dataset_id": "mine"}, "like name-v0"),
        ({"dataset_id": "../mine-v0"}, "like name-v0"),
        ({"episodes": 0}, "episodes must be"),
        ({"forecaster": lambda view: view.day_ahead}, "cannot hold the forecaster"),
        ({"env": "V2GVPP-Home-v0"}, "trained on steps of 60 minutes"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        v2g_studies.record("ppo", **arguments)
