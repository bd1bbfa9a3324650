import functools

import gymnasium as gym
import numpy as np
import pytest

import v2g_gym
from support import car, open_env, play, site
from v2g_baselines import POLICIES, make_policy

DAY = np.array([0.05, 0.30, 0.04, 0.06, 0.01, 0.07] + [0.05] * 18)
MENU = v2g_gym.ContractMenu([0.5], [5], [2])


def loads(name, cars, prices=(DAY,), hours=6, policy=None, **settings):
    env = open_env(site(cars, *prices), **{"forecaster": "day-ahead", "bidder": "none"} | settings)
    result = v2g_gym.evaluate(make_policy(name, env, **policy or {}), env)
    return result.ledger["load_kwh"].iloc[:hours].tolist()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("asap", [11, 4, 0, 0, 0, 0]),
        ("latest", [0, 0, 0, 0, 4, 11]),
        ("paper", [0, 0, 0, 0, 11, 4]),  # Full power once its laxity would turn negative.
        ("mpc", [0, 0, 4, 0, 11, 0]),
        ("oracle", [0, 0, 4, 0, 11, 0]),
    ],
)
def test_a_car_without_a_contract_is_charged_as_each_baseline_says(name, expected):
    assert loads(name, [car(0, 6, 15)], contract_hours=0) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["paper", "paper-forecast", "mpc", "oracle"])
@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_planners_sell_in_the_dear_hour_and_refill_in_the_cheap_ones(name, solver):
    found = loads(name, [car(0, 6, 15)], menu=MENU, policy={"solver": solver})
    assert found == pytest.approx([0, -5, 4 + 5 / 0.98**2, 0, 11, 0], abs=1e-4)


def test_the_printed_horizon_sells_what_it_must_buy_back_at_a_loss():
    rising = (np.array([0.02, 0.01, 0.03] + [0.09] * 21),)
    to_departure, printed = (
        loads("paper", [car(0, 6, 0)], rising, menu=MENU, policy={"horizon": horizon})
        for horizon in ("departure", "contract")
    )
    assert np.dot(to_departure, rising[0][:6]) < 0 < np.dot(printed, rising[0][:6])


@pytest.mark.parametrize("name", ["paper", "mpc", "oracle"])
def test_with_two_prices_planners_take_the_energy_when_it_was_bought(name):
    def bidder(view):
        return np.where(view.hours.hour == 3, -8.0, 0.0)

    menu = v2g_gym.ContractMenu([1], [1], [1])
    found = loads(name, [car(0, 6, 8)], (0.05, 0.09, 0.01), bidder=bidder, menu=menu)
    assert found == pytest.approx([0, 0, 0, 8, 0, 0], abs=1e-4)


def test_least_laxity_first_gives_a_scarce_grid_to_the_most_urgent_car():
    env = open_env(site([car(0, 9, 20), car(0, 3, 20)]), grid_limit_kw=14, contract_hours=0)
    info = next(play(env, make_policy("least-laxity", env)))[3]
    assert info["charge_kwh"][:2] == pytest.approx([3, 11], abs=1e-4)


def test_the_oracle_meets_its_bound_at_positive_prices_in_any_episode():
    rng = np.random.default_rng(0)
    cars = [car(start, start + rng.exponential(8), 12) for start in rng.uniform(-96, 96, 200)]
    env = open_env(site(cars, 0.05, rng.uniform(0.01, 0.2, 192), days=4), days=2)
    oracle = make_policy("oracle", env)
    for seed in range(3):
        result = v2g_gym.evaluate(oracle, env, seed)
        assert result.profit == pytest.approx(result.bound, abs=1e-3)
        assert result.look_ahead == ("policy",)


def test_the_oracle_refuses_another_environment():
    with pytest.raises(ValueError, match="environment that it was made for"):
        v2g_gym.evaluate(make_policy("oracle", gym.make("V2GVPP-v0")), gym.make("V2GVPP-v0"))


@pytest.mark.parametrize("name", ["no-v2g", "mpc-no-contracts", "smpc-no-contracts"])
def test_baselines_without_contracts_pay_none_and_say_so_if_stepped_with_them(name):
    env = gym.make("V2GVPP-v0")
    ledger = v2g_gym.evaluate(make_policy(name, env), env).ledger
    assert ledger["contracts"].sum() == 0 >= ledger["commitment_kwh"].max()
    with pytest.warns(UserWarning, match="contract_hours=0"):
        list(play(env, make_policy(name, env)))


@pytest.mark.parametrize("name", POLICIES)
def test_every_baseline_repeats_itself_with_a_variable_term_menu(name):
    env = gym.make("V2GVPP-v0", days=3, menu=v2g_gym.design_variable_term_contracts())
    policy = make_policy(name, env)
    first, second = (v2g_gym.evaluate(policy, env, 1).ledger for _ in range(2))
    assert first.equals(second)
    assert first["missed_deadlines"].sum() == 0


def test_an_unknown_baseline_is_named_with_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'oracle'"):
        make_policy("orcale", gym.make("V2GVPP-v0"))


def test_a_baseline_without_contracts_keeps_the_wrappers_and_leaves_the_offer_as_it_was():
    env = open_env(site([car(0, 6, 15)], DAY), menu=MENU)
    stuck = gym.wrappers.TransformAction(env, np.zeros_like, None)
    ledger = v2g_gym.evaluate(make_policy("no-v2g", stuck), stuck).ledger
    assert ledger["load_kwh"].iloc[:6].tolist() == pytest.approx([0, 0, 0, 0, 4, 11])
    assert env.reset()[0]["signed"][0] == 1


def test_a_planner_heeds_the_limit_of_the_environment_that_it_runs_in():
    free, limited = (gym.make("V2GVPP-v0", grid_limit_kw=limit) for limit in (None, 30))
    moved, own = (v2g_gym.evaluate(make_policy("mpc", env), limited) for env in (free, limited))
    assert moved.profit == own.profit


def test_a_baseline_is_refused_an_observation_that_it_cannot_read():
    env = gym.make("V2GVPP-v0")
    with pytest.raises(ValueError, match="own observation"):
        make_policy("mpc", gym.wrappers.FlattenObservation(env))


@pytest.mark.filterwarnings("ignore:This baseline is meant")
@pytest.mark.parametrize("name", [name for name in POLICIES if name not in ("oracle", "random")])
@pytest.mark.parametrize("kind", ["", "Public-", "Site-"])
def test_a_baseline_gives_each_lane_what_it_gives_that_lane_alone(name, kind):
    envs, observations = crowded_lanes(kind)
    policy = make_policy(name, envs)
    for seen in observations:
        alone = [policy({key: seen[key][lane] for key in seen}) for lane in range(envs.num_envs)]
        assert np.array_equal(policy(seen), alone)


@functools.cache
def crowded_lanes(kind):
    envs = gym.make_vec(f"V2GVPP-{kind}v0", 5, split="val")
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(envs.action_space.shape))[0] for _ in range(150)]
    return envs, steps[::24]


def test_the_plain_solvers_take_lanes_too():
    envs, observations = crowded_lanes("")
    fast, plain = (make_policy("paper-forecast", envs, solver=s) for s in ("auto", "highs"))
    assert plain(observations[1]) == pytest.approx(fast(observations[1]), abs=1e-4)
