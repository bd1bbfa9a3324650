"""Which round's policy a training run keeps, and what it can recover from its checkpoint."""

import numpy as np
import pytest
import torch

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


def test_the_fleet_view_keeps_its_last_round_though_an_earlier_one_earned_more(month, tmp_path):
    settings = TrainSettings(view="fleet", steps=200, lanes=4, rounds=2, width=4)

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, settings, progress=interrupt, dataset=month)
    checkpoint = torch.load(tmp_path / "checkpoint.pt", weights_only=True)
    torch.save(checkpoint | {"validation_profits": [1e9]}, tmp_path / "checkpoint.pt")
    about = load_policy(train(tmp_path, settings, dataset=month)).about
    assert (about["validation_profits"][0], about["kept_round"]) == (1e9, 2)


def test_a_finished_runs_lost_policy_is_written_again_without_learning(month, tmp_path):
    settings = TrainSettings(steps=48, lanes=2, rounds=1, batch_size=48, width=4)
    path = train(tmp_path, settings, dataset=month)
    first = load_policy(path)
    path.unlink()
    second = load_policy(train(tmp_path, settings, progress=pytest.fail, dataset=month))
    assert second.about == first.about
    np.testing.assert_equal(second._layers, first._layers)
