"""An unconverged solver's value is never used."""

import cvxpy as cp
import pytest

import v2g_gym
from support import car, open_env, site
from v2g_baselines import make_policy

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def bound(solver):
    cars = [car(hour, hour + 9, 15) for hour in range(6)]
    env = open_env(site(cars, [0.05, 0.3, 0.04, 0.06, 0.01, 0.07]), bidder="none")
    return v2g_gym.evaluate(make_policy("oracle", env, solver=solver), env).bound


def stop_early(monkeypatch, solver, **limits):
    solve = cp.Problem.solve

    def hurried(problem, **options):
        return solve(problem, **options | (limits if options["solver"] == solver else {}))

    monkeypatch.setattr(cp.Problem, "solve", hurried)


def test_where_osqp_stops_early_highs_gives_the_bound(monkeypatch):
    stop_early(monkeypatch, cp.OSQP, max_iter=5)
    with pytest.warns(UserWarning, match="osqp did not converge"):
        assert bound("osqp") == pytest.approx(bound("auto"))


def test_where_highs_stops_early_there_is_no_bound(monkeypatch):
    stop_early(monkeypatch, cp.HIGHS, simplex_iteration_limit=1, presolve="off")
    with pytest.raises(RuntimeError, match="highs could not solve"):
        bound("highs")
