"""Which round's policy a training run keeps, and what it can recover from its checkpoint."""

import numpy as np
import pytest

from support import car, site
from v2g_agents import TrainSettings, load_policy, train
from v2g_agents._checkpoint import History
from v2g_agents._policy import Layer, NumpyPolicy

pytestmark = pytest.mark.filterwarnings("ignore:The training split of test site is too thin")


@pytest.fixture(scope="module")
def month():
    cars = [car(start, start + 8, 12) for start in range(-720, 40, 5)]
    return site(cars, 0.05 + 0.03 * np.sin(np.arange(24) / 24 * 4 * np.pi), past=30)


def test_of_the_rounds_with_the_highest_score_the_last_is_kept():
    history = History(about={})
    for number, score in enumerate([1.0, 5.0, 5.0, 2.0], start=1):
        marked_layer = Layer(np.zeros((1, 1)), bias=np.array([number]))
        history.add_round(NumpyPolicy((marked_layer,), {}), profit=-score, score=score)
    best = history.best_policy()
    assert best.about["kept_round"] == best._layers[0].bias.item() == 3


@pytest.mark.parametrize(("view", "kept_round"), [("per-car", 1), ("fleet", 2)])
def test_only_the_fleet_view_keeps_its_last_round_if_the_first_earned_more(
    view, kept_round, month, tmp_path, monkeypatch
):
    profits = iter([9.0, 1.0])
    monkeypatch.setattr("v2g_agents._training._total_profit", lambda *_: next(profits))
    settings = TrainSettings(view=view, steps=96, lanes=2, rounds=2, batch_size=48, width=4)
    about = load_policy(train(tmp_path, settings, dataset=month)).about
    assert (about["validation_profits"], about["kept_round"]) == ([9, 1], kept_round)


def test_a_finished_runs_lost_policy_is_written_again_without_learning(month, tmp_path):
    settings = TrainSettings(steps=48, lanes=2, rounds=1, batch_size=48, width=4)
    path = train(tmp_path, settings, dataset=month)
    first = load_policy(path)
    path.unlink()
    second = load_policy(train(tmp_path, settings, progress=pytest.fail, dataset=month))
    assert second.about == first.about
    np.testing.assert_equal(second._layers, first._layers)
