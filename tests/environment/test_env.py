import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import v2g_gym
from support import car, constant, open_env, play, same, site, uniform


def trace(env, seed):
    return [(r, after["signed"].tolist()) for _, _, r, _, after in play(env, uniform(0), seed)]


# matplotlib 3.9 calls names that pyparsing has since deprecated.
@pytest.mark.filterwarnings("error", "ignore:.*deprecated - use:DeprecationWarning")
def test_gymnasiums_checker_passes_without_a_warning():
    env = gym.make("v2g_gym:V2GVPP-v0", disable_env_checker=True).unwrapped
    env.metadata = env.metadata | {"render_modes": ["rgb_array", "ansi"]}  # No screen here.
    check_env(env)


def test_one_car_is_billed_charged_and_settled_as_worked_by_hand():
    dataset = site([car(1, 4, 15)], day_ahead=0.04, shortage=0.1)
    steps = list(play(open_env(dataset, contract_hours=0, bidder="none"), constant(0)))
    assert [step[3]["charge_kwh"][0] for step in steps[:5]] == pytest.approx([0, 0, 4, 11, 0])
    assert [step[2] for step in steps[:5]] == pytest.approx([0, 15 * 0.13, -0.4, -1.1, 0])
    arrived = steps[1][0]
    assert arrived["soc"][0] == pytest.approx(0.97 - 15 * 0.98 / 80)
    assert arrived["laxity"][0] == pytest.approx(3 - 15 / 11)
    assert (arrived["hours_left"][0], arrived["lower"][0], arrived["upper"][0]) == (3, 0, 11)
    assert arrived["clock"].tolist() == [1, 0, 23, 47, 0]
    assert steps[2][3]["corrected_kwh"] == pytest.approx(4)


def test_times_round_to_the_nearest_hour_and_a_stay_lasts_at_least_one():
    dataset = site([car(0.49, 0.49, 1), car(2.5, 5.49, 1), car(46, 60, 1)])
    cars = v2g_gym.evaluate(constant(0), open_env(dataset)).sessions
    assert cars["arrival"].dt.tz_convert("Europe/Amsterdam").dt.hour.tolist() == [0, 3, 22]
    assert (cars["departure"] - cars["arrival"]).dt.seconds.tolist() == [3600, 7200, 7200]


def test_what_does_not_fit_is_cut_and_counted():
    dataset = site([car(0, 1, 30), car(0, 20, 100), car(0, 5, 5)])
    result = v2g_gym.evaluate(constant(1), open_env(dataset, chargers=2))
    battery = 0.94 * 80 / 0.98
    assert result.sessions["billed_kwh"].tolist() == pytest.approx([11, battery, 0])
    assert result.sessions["cut_kwh"].tolist() == pytest.approx([19, 100 - battery, 0])
    assert result.sessions["outcome"].iloc[2] == "turned away"
    assert result.ledger[["cut_requests", "turned_away"]].sum().tolist() == [2, 1]


def test_a_sessions_own_values_win():
    cars = [
        car(0, 9, 99, capacity_kwh=40, soc_arrival=0.2, soc_target=0.7, max_charge_kw=4),
        car(0, 9, 10, soc_arrival=0.2),
        car(0, 9, 10, soc_arrival=0.9, soc_target=0.5, max_discharge_kw=0),
    ]
    env = open_env(site(cars))
    seen, _ = env.reset(seed=0)
    assert seen["energy_needed"][:3] == pytest.approx([20, 9.8, 0])
    assert seen["max_charge"][:3].tolist() == [4, 11, 11]
    leaving = v2g_gym.evaluate(constant(-1), env).sessions["soc_departure"]
    assert leaving.tolist() == pytest.approx([0.7, 0.2 + 9.8 / 80, 0.9])


def test_the_site_grows_past_32_chargers_where_the_data_needs_it():
    assert open_env(site([car(0, 5, 1)] * 40)).action_space.shape == (40,)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_day_on_which_the_clocks_change_runs_from_midnight_to_midnight(day, hours):
    env = open_env(site([car(-60, -40, 9), car(0, 6, 30)], -0.02, -0.05, start=day), days=1)
    steps = list(play(env, constant(1), options={"start": day}))
    clock = [step[0]["clock"][0] for step in steps]
    assert (len(clock), clock.count(2), clock[-1]) == (hours, hours - 23, 23)
    assert sum(step[3]["energy_cost"] for step in steps) == pytest.approx(-0.05 * 30)


def test_a_site_with_no_cars_earns_nothing():
    assert v2g_gym.evaluate(uniform(0), open_env(site([], 0.05, 0.2))).profit == 0


def test_a_seed_gives_the_same_episode_after_any_use_and_in_any_copy():
    env = gym.make("V2GVPP-v0", days=2)
    first = trace(env, 5)
    assert trace(env, 6) != first
    env.reset(options={"start": "2019-03-04"})
    env.step(env.action_space.sample())
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        assert trace(twin, 5) == first


def test_a_copy_carries_on_from_the_same_hour_and_leaves_the_original_alone():
    env, action = gym.make("V2GVPP-v0"), np.full(32, -1, np.float32)
    env.reset(seed=1)
    for _ in range(12):
        env.step(action)
    futures = [
        [twin.step(action)[1] for _ in range(40)] + [twin.reset()[1]["start"]]
        for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    ]
    assert futures[0] == futures[1] == futures[2]


def test_the_callers_action_and_earlier_observations_are_never_written_to():
    env = gym.make("V2GVPP-v0")
    first, _ = env.reset(seed=0)
    kept, action = copy.deepcopy(first), np.full(32, 7.0)
    for _ in range(20):
        env.step(action)
    assert same(first, kept)
    assert (action == 7).all()


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (np.r_[np.zeros(31), np.nan], r"NaN or infinity at \[31\]"),
        (np.full(32, np.inf), "NaN or infinity"),
        (np.zeros(31), r"shape \(32,\)"),
        (np.zeros((1, 32)), r"shape \(32,\)"),
        (0.5, r"shape \(32,\)"),
        (["1"] * 32, "must be numbers"),
        ([[0], [0, 0]], r"shape \(32,\)"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, cause):
    env, twin = gym.make("V2GVPP-v0").unwrapped, gym.make("V2GVPP-v0").unwrapped
    for each in (env, twin):
        each.reset(seed=3)
        for _ in range(12):
            each.step(np.zeros(32))
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert same(env.step(np.ones(32))[0], twin.step(np.ones(32))[0])


def test_a_step_before_the_start_or_after_the_end_is_refused():
    env = gym.make("V2GVPP-v0", days=1).unwrapped
    with pytest.raises(gym.error.ResetNeeded, match="No episode has started"):
        env.step(np.zeros(32))
    list(play(env, constant(0)))
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(np.zeros(32))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2030-01-01"}, "start from 2017-01-01 to 2019-12-25"),
        ({"start": "soon"}, "must be a date"),
        ({"start": "2019-03-04 12:00"}, "must be a date"),
        ({"strat": "2019-03-04"}, "Did you mean 'start'"),
    ],
)
def test_a_bad_reset_is_refused_and_changes_nothing(options, cause):
    env, twin = gym.make("V2GVPP-v0"), gym.make("V2GVPP-v0")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.reset(seed=1, options=options)
    assert same(env.reset()[0], twin.reset()[0])


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"dataset": "nl2019"}, "Did you mean 'nl-2019'"),
        ({"split": "validation"}, "train, val, test"),
        ({"forecaster": "perfect"}, "look-ahead-perfect"),
        ({"bidder": 3}, "Unknown bidder"),
        ({"contract_hour": 2}, "Did you mean 'contract_hours'"),
        ({"days": 0}, "days must be"),
        ({"days": 2000}, "has 1095 days"),
        ({"chargers": 2.5}, "chargers must be a whole number"),
        ({"kappa": float("nan")}, "kappa must be"),
        ({"grid_limit_kw": 0}, "grid_limit_kw must be a number above 0"),
        ({"charge_efficiency": 1.2}, "at most 1"),
        ({"soc_min": 0.5, "soc_max": 0.4}, "soc_max must be"),
        ({"soc_target": 0.99}, "soc_target must be"),
        ({"menu": [1]}, "must be a ContractMenu"),
        ({"menu": "nowhere.json"}, "no such menu file"),
    ],
)
def test_an_impossible_setting_is_named(setting, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("V2GVPP-v0", **setting)


def test_an_unknown_setting_is_also_the_type_error_that_python_would_raise():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("V2GVPP-v0", frameskip=1)


def test_an_episode_runs_after_a_refused_first_reset():
    env = gym.make("V2GVPP-v0", days=1)
    with pytest.raises(ValueError, match="must be a date"):
        env.reset(options={"start": "soon"})
    assert trace(env, 5) == trace(gym.make("V2GVPP-v0", days=1), 5)
