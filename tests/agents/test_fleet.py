import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import v2g_agents
import v2g_gym
from support import car, open_env, play, site
from v2g_agents import TrainSettings
from v2g_agents._fleet.mix import plants_of
from v2g_agents._fleet.view import FleetView
from v2g_agents._fleet.world import TWINS, World

pytestmark = pytest.mark.filterwarnings("ignore:The training split of test site is too thin")
PLAIN = {"forecaster": "day-ahead", "bidder": "none", "contract_hours": 0}


@pytest.fixture(scope="module")
def month():
    rng = np.random.default_rng(0)
    cars = [car(start, start + rng.exponential(8), 12) for start in rng.uniform(-720, 48, 800)]
    return site(cars, 0.05 + 0.03 * np.sin(np.arange(24) / 24 * 4 * np.pi), past=30)


def profits(env, *agents):
    return [v2g_gym.evaluate(v2g_agents.make_policy(name, env), env).profit for name in agents]


def share_of_planning(path, dataset):
    env = gym.make("V2GVPP-v0", dataset=dataset, split="val", days=None)
    floor, own, ceiling = profits(env, "asap", path, "smpc")
    return (own - floor) / (ceiling - floor)


def test_ppo_alone_takes_most_of_what_planning_gains(month, tmp_path):
    settings = TrainSettings(view="fleet", steps=30_000, lanes=32, batch_size=256, rounds=2)
    assert share_of_planning(v2g_agents.train(tmp_path, settings, dataset=month), month) > 0.7


@pytest.mark.parametrize(("teacher", "least", "most"), [("oracle", 0.7, 1.1), ("asap", -0.1, 0.1)])
def test_imitation_alone_does_as_its_teacher_does(teacher, least, most, month, tmp_path):
    settings = TrainSettings(
        view="fleet", imitate=teacher, steps=1, lanes=4, rounds=1, learning_rate=1e-9
    )
    assert (
        least < share_of_planning(v2g_agents.train(tmp_path, settings, dataset=month), month) < most
    )


def test_an_interrupted_run_resumes_to_the_same_policy(month, tmp_path):
    settings = TrainSettings(view="fleet", steps=1200, lanes=4, batch_size=128, rounds=3)

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        v2g_agents.train(tmp_path / "cut", settings, progress=interrupt, dataset=month)
    paths = [
        v2g_agents.train(tmp_path / name, settings, dataset=month) for name in ("cut", "whole")
    ]
    resumed, whole = map(v2g_agents.load_policy, paths)
    assert resumed.about == whole.about


@pytest.mark.parametrize(
    ("settings", "more", "cause"),
    [
        ({"imitate": "mpc"}, {}, "need the fleet view"),
        ({"view": "fleet", "algorithm": "sac"}, {}, "trained with ppo"),
        ({"view": "fleet", "mix": "reel"}, {}, "Did you mean 'real'"),
        ({"view": "fleet", "mix": "generated"}, {"kappa": 0.1}, "These were set: kappa"),
        ({"view": "fleet", "imitate": "smcp"}, {}, "Did you mean 'smpc'"),
        ({"view": "fleet"}, {"reward": print}, "no reward of your own"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(settings, more, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        v2g_agents.train(tmp_path, TrainSettings(**settings), **more)


def test_a_crossed_plant_has_only_the_cars_and_prices_of_training_days():
    own = {name: v2g_gym.load_dataset(f"synthetic-{name}") for name in ("home", "public")}
    end = pd.Timestamp(own["home"].splits["val"][0], tz=own["home"].timezone)
    crossed = plants_of("generated")[8][0]["dataset"]
    assert crossed.sessions["departure"].max() < end > crossed.prices.index[-1]
    assert crossed.sessions["energy_kwh"].iloc[0] == own["home"].sessions["energy_kwh"].iloc[0]
    (day_ahead, *two), (original, *narrow) = (
        d.prices.iloc[:999].mean() for d in (crossed, own["public"])
    )
    assert (day_ahead, np.ptp(two)) == pytest.approx((original, 3 * np.ptp(narrow)))


def test_twin_lanes_meet_the_same_cars_and_prices_and_other_lanes_do_not(month):
    world = World(3 * TWINS, {"dataset": month, "days": 2}, at_forecast=True)
    world.start(0)
    for _ in range(100):  # Through two restarts.
        world.step(np.ones(len(world.sight.places)))
    groups = world.sight.price.reshape(3, TWINS)
    assert np.ptp(groups, axis=1).max() == 0 < np.ptp(groups)


def test_scarce_room_goes_to_the_car_that_gains_most_and_costs_what_the_next_would_gain():
    prices = np.r_[0.02, 0.10, 0.06, np.full(21, 0.2)]
    env = open_env(site([car(0, 3, 11), car(0, 2, 11)], prices), grid_limit_kw=11, **PLAIN)
    view, (seen, _) = FleetView(v2g_gym.model_of(env)), env.reset(seed=0)
    seen = {key: values[None] for key, values in seen.items()}
    action, rent = view.act(seen, view.see(seen), np.ones(2))
    assert action[0, :2] == pytest.approx([0, 1], abs=1e-5)
    assert rent.item() == pytest.approx(0.06 - 0.02, abs=1e-5)


@pytest.mark.parametrize("kind", ["Public", "Home", "Work", "Site"])
def test_the_shipped_policy_takes_nearly_what_smpc_does_without_a_planner(kind, monkeypatch):
    days = 28 if kind == "Public" else 7  # With its few cars, one spike can decide a week.
    env = gym.make(f"V2GVPP-{kind}-v0", split="val", days=days)
    floor, ceiling = profits(env, "asap", "smpc")
    for planner in ("plan", "plan_together"):
        monkeypatch.delattr(v2g_gym.Model, planner)
    assert profits(env, "ppo-fleet")[0] - floor > 0.85 * (ceiling - floor)


def test_the_shipped_policy_fits_another_site_market_step_and_number_of_chargers():
    cars = v2g_gym.generate_dataset(3, train_years=1, sessions_per_day=300, power_kw=[3.7, 22])
    dear = v2g_gym.Dataset.from_files(cars.sessions, 4 * cars.prices, cars.timezone, "2021-01-01")
    with pytest.warns(v2g_gym.DataWarning, match="held over"):
        env = gym.make(
            "V2GVPP-v0", dataset=dear, split="val", days=4, step_minutes=30, bidder="none"
        )
    floor, own, ceiling = profits(env, "asap", "ppo-fleet", "smpc")
    assert own - floor > 0.85 * (ceiling - floor) > 0


def test_the_shipped_policy_gives_each_lane_what_it_gives_that_lane_alone():
    envs, env = (
        gym.make_vec("V2GVPP-Site-v0", 3, split="val", days=1),
        gym.make("V2GVPP-Site-v0", split="val", days=1),
    )
    together, (seen, _) = v2g_agents.make_policy("ppo-fleet", envs), envs.reset(seed=0)
    for _, action, *_ in play(env, v2g_agents.make_policy("ppo-fleet", env), seed=2):
        actions = together(seen)
        assert actions[2] == pytest.approx(action, abs=1e-4)
        seen = envs.step(actions)[0]


def test_without_its_environment_it_says_how_to_get_one():
    with pytest.raises(ValueError, match=r"make_policy\(name, env\)"):
        v2g_gym.evaluate(
            v2g_agents.load_policy("ppo-fleet"), gym.make("V2GVPP-Home-v0", split="val")
        )
