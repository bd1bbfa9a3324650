import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import v2g_gym
from support import car, constant, open_env, site
from v2g_gym import ContractMenu, design_contracts, design_variable_term_contracts


def utilities(menu):
    """By owner type and contract."""
    return (
        menu.payoff - np.outer(menu.wear_cost, menu.energy) - np.outer(menu.time_cost, menu.hours)
    )


def outcomes(cars, **settings):
    env = open_env(site(cars), chargers=len(cars), **settings)
    return v2g_gym.evaluate(constant(1), env).sessions


@pytest.mark.parametrize(
    ("hours", "cost", "energy", "payoff"),
    [
        (1, 0.01, [3.2857, 7.5714, 11, 11, 11], [0.0657, 0.1229, 0.1571, 0.1571, 0.1571]),
        (2, 0.01, [3.2857, 7.5714, 13.2857, 20.4286, 22], [0.0657, 0.1229, 0.18, 0.2371, 0.2476]),
        (3, 0.01, [3.2857, 7.5714, 13.2857, 20.4286, 29], [0.0657, 0.1229, 0.18, 0.2371, 0.2943]),
        (3, 0.05, [0, 0.7143, 1.8571, 3.2857, 5], [0, 0.0476, 0.1048, 0.1619, 0.219]),
    ],
)
def test_the_menus_are_the_papers_table_1(hours, cost, energy, payoff):
    menu = design_contracts(hours=hours, kappa=0.2, degradation_cost=cost)
    assert menu.energy == pytest.approx(energy, abs=5e-5)
    assert menu.payoff == pytest.approx(payoff, abs=5e-5)
    assert menu.hours.tolist() == [hours] * 5


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 5))
def test_problems_7_and_8_and_the_closed_form_agree(seed, count, hours):
    rng = np.random.default_rng(seed)
    owners = {
        "types": np.cumsum(rng.uniform(0.05, 0.6, count)),
        "probabilities": 0.9 * rng.dirichlet(np.full(count, 0.7)) + 0.1 / count,
    }
    design = (hours, rng.uniform(0.05, 0.5), rng.uniform(0.005, 0.05))
    exact = design_contracts(*design, **owners)
    for method in ("problem-7", "problem-8"):
        solved = design_contracts(*design, **owners, method=method)
        assert solved.energy == pytest.approx(exact.energy, abs=0.01)
        assert solved.payoff == pytest.approx(exact.payoff, abs=2e-4)


def test_a_rare_type_is_pooled_with_its_neighbour():
    menu = design_contracts(types=[0.5, 1, 1.5], probabilities=[0.49, 0.02, 0.49])
    assert menu.energy[0] == menu.energy[1] < menu.energy[2]


def test_the_variable_term_menu_is_the_published_one():
    menu = design_variable_term_contracts()
    assert menu.energy == pytest.approx(np.repeat([19, 32.3333, 49], 3), abs=1e-4)
    assert menu.hours.tolist() == [5, 9, 14] * 3
    table = [0.5867, 0.7867, 0.9867, 0.72, 0.92, 1.12, 0.8533, 1.0533, 1.2533]
    assert menu.payoff == pytest.approx(table, abs=5e-5)


def test_the_variable_term_menu_is_optimal_under_all_constraints():
    menu = design_variable_term_contracts()
    g, energies, terms = cp.Variable(9), cp.Variable(3), cp.Variable(3)
    w, hours = energies[np.repeat(range(3), 3)], terms[np.tile(range(3), 3)]
    constraints = []
    for owner in range(9):
        utility = g - menu.wear_cost[owner] * w - menu.time_cost[owner] * hours
        constraints += [utility[owner] >= 0, utility[owner] >= utility]
    worth = cp.sum(0.4 * cp.log1p(w) + 0.6 * cp.log1p(hours) - g)
    cp.Problem(cp.Maximize(worth), constraints).solve(cp.CLARABEL)
    assert menu.payoff == pytest.approx(g.value, abs=1e-3)


@given(st.floats(0.021, 1), st.floats(0, 2), st.floats(0, 0.2))
def test_no_owner_loses_by_signing_or_gains_by_anothers_contract(kappa, kappa_time, time_cost):
    menu = design_variable_term_contracts(kappa, kappa_time, time_cost=time_cost)
    own = np.diag(utilities(menu))
    assert (own >= -1e-12).all()
    assert (own >= utilities(menu).max(axis=1) - 1e-12).all()
    assert (menu.energy <= 11 * menu.hours).all()


@pytest.mark.parametrize(
    "menu",
    [
        design_contracts(probabilities=[0.1, 0.1, 0.2, 0.2, 0.4]),
        design_contracts(degradation_cost=0.05),
        design_variable_term_contracts(),
    ],
)
def test_owners_who_are_offered_everything_take_their_own_types_contract(menu):
    taken = outcomes([car(0, 40, 1)] * 4000, menu=menu)["contract"]
    shares = [(taken == place).mean() for place in range(len(menu))]
    assert shares == pytest.approx(menu.probability * (menu.energy > 0), abs=0.025)


def test_each_entry_check_prunes_by_the_cars_own_values():
    cars = [
        car(0, 2, 1),  # Shorter than the term.
        car(0, 30, 1, soc_arrival=0.1, soc_target=0.5, max_discharge_kw=11),  # Holds 8 kWh.
        car(0, 3, 22),  # An hour to spare: 5.4 kWh can be taken and put back.
        car(0, 9, 1, max_discharge_kw=0),
        car(0, 3, 11),
    ]
    menu = ContractMenu([1], [10], [3])
    assert outcomes(cars, menu=menu)["outcome"].tolist() == [
        "stay too short",
        *["too little energy"] * 3,
        "signed",
    ]
    assert outcomes(cars[-1:], menu=ContractMenu([0], [10], [3]))["outcome"].item() == "declined"


def test_an_owner_whose_contract_is_pruned_takes_the_largest_that_is_left():
    taken = outcomes([car(0, 3, 11)] * 500)["contract_kwh"].round(2)  # 10.8 kWh at the most.
    assert (taken == 7.57).mean() == pytest.approx(0.8, abs=0.06)
    assert set(taken) == {3.29, 7.57}


def test_a_saved_menu_opens_unchanged_and_gym_make_takes_its_file(tmp_path):
    menu = design_variable_term_contracts()
    menu.save(tmp_path / "menu.json")
    assert ContractMenu.load(tmp_path / "menu.json") == menu
    result = v2g_gym.evaluate(constant(-1), gym.make("V2GVPP-v0", menu=tmp_path / "menu.json"))
    assert set(result.sessions["contract_hours"]) == {0, 5, 9, 14}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: design_contracts(hours=0), "hours must be"),
        (lambda: design_contracts(types=[1, 0.5]), "ascending"),
        (lambda: design_contracts(probabilities=[0.5, 0.5]), "must hold 5 numbers"),
        (lambda: design_contracts(probabilities=[0.3] * 5), "add up to 1"),
        (lambda: design_variable_term_contracts(0.01), "kappa_energy must be above 0.02"),
        (lambda: ContractMenu([1], [-1], [1]), "not negative"),
        (lambda: ContractMenu([1], [1], [1.5]), "whole numbers"),
        (lambda: ContractMenu([], [], []), "one or more"),
    ],
)
def test_an_impossible_menu_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
