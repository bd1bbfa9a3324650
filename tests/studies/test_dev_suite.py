"""The dev suite trains on the earlier half of the days before the test, and scores the later."""

import pandas as pd
import pytest

import v2g_gym
import v2g_studies
from v2g_studies._tracks import track_settings


@pytest.mark.parametrize(
    ("env", "train", "scored"),
    [
        ("V2GVPP-v0", ("2018-01-01", "2018-07-02"), ("2018-07-03", "2018-12-31")),
        ("V2GVPP-Home-v0", ("2024-05-22", "2024-09-10"), ("2024-09-11", "2024-12-31")),
        ("V2GVPP-Site-v0", ("2024-08-28", "2024-10-29"), ("2024-10-30", "2024-12-31")),
    ],
)
def test_the_days_before_the_test_split_are_halved(real_data, env, train, scored):
    settings = track_settings(env, "dev", "test", None)
    assert settings["dataset"].splits == {"train": train, "test": scored}
    assert settings["days"] is None


def test_an_agent_can_fit_and_train_on_nothing_of_the_scored_half(real_data):
    last_seen = []

    def learner(env):
        practice = v2g_gym.training_env(env, days=None)
        played = v2g_gym.evaluate(lambda obs: obs["connected"], practice).ledger
        fitted_on = v2g_gym.model_of(env).training
        ends = [played.index[-1], fitted_on.prices.index[-1], fitted_on.sessions["arrival"].max()]
        last_seen.append(max(ends))
        return lambda obs: obs["connected"]

    board = v2g_studies.suite(learner, "dev", days=1)
    starts = [pd.Timestamp(each["start"]) for each in board.as_dict()["envs"].values()]
    for seen, start in zip(last_seen, starts, strict=True):
        assert start - pd.Timedelta(hours=1) <= seen < start
    for text in (str(board), board.as_markdown(), " ".join(board.as_dict()["notes"])):
        assert "trained on the scored days" in text
        assert "sessions of these days are generated" in text


def test_the_dev_suite_has_no_validation_split(real_data, command):
    assert "no val split" in command("benchmark --suite dev --split val", fails=True).err
