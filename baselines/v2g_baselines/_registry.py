"""The baselines by name."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, get_args

import gymnasium as gym
import numpy as np

from v2g_baselines import _rules
from v2g_baselines._controllers import Horizon, ModelPredictive, PaperController
from v2g_baselines._expectations import Expectations
from v2g_baselines._lp import Solver
from v2g_baselines._online import OnlinePlanner
from v2g_baselines._oracle import Oracle
from v2g_baselines._stochastic import StochasticPlanner
from v2g_gym import Observation, model_of
from v2g_gym._errors import check_own_spaces, unknown_name

Policy = Callable[[Observation], np.ndarray]

POLICIES = (
    "no-v2g",
    "asap",
    "latest",
    "least-laxity",
    "random",
    "paper",
    "paper-forecast",
    "mpc",
    "mpc-no-contracts",
    "smpc",
    "smpc-no-contracts",
    "smpc-online",
    "smpc-online-no-contracts",
    "oracle",
)


def make_policy(
    name: str, env: gym.Env[Any, Any], *, solver: Solver = "auto", horizon: Horizon = "departure"
) -> Policy:
    """Return the baseline `name`, one of `POLICIES`, as a callable from observation to action.

    Args:
        name: The baseline's name. docs/agents.md describes each.
        env: The environment that it will act in. All but the oracle take a vector one too.
        solver: How `paper`, `mpc` and `oracle` plan. "auto" is the fastest exact way. "highs" and
            "osqp" solve the paper's Problem 16 through cvxpy. `smpc` gives each car prices of its
            own, which that problem cannot, so it always uses `Model.plan_together`.
        horizon: How far `paper` and `paper-forecast` weigh prices. "departure" is what the
            published results did. "contract" stops after one term, as the paper prints it.

    Raises:
        ValueError: A name is unknown, or a wrapper has replaced the observation or the action.
    """
    for kind, value, known in (
        ("policy", name, POLICIES),
        ("solver", solver, get_args(Solver)),
        ("horizon", horizon, get_args(Horizon)),
    ):
        if value not in known:
            raise ValueError(unknown_name(kind, value, known))
    model = model_of(env)
    check_own_spaces(env)
    makers: dict[str, Callable[[], Policy]] = {
        "no-v2g": lambda: WithoutContracts(_rules.asap),
        "asap": lambda: _rules.asap,
        "latest": lambda: _rules.latest,
        "least-laxity": lambda: partial(_rules.least_laxity, model),
        "random": _rules.RandomActions,
        "paper": lambda: PaperController(model, solver, horizon, on_forecast=False),
        "paper-forecast": lambda: PaperController(model, solver, horizon, on_forecast=True),
        "mpc": lambda: ModelPredictive(model, solver),
        "mpc-no-contracts": lambda: WithoutContracts(ModelPredictive(model, solver)),
        "smpc": lambda: StochasticPlanner(model, Expectations(model)),
        "smpc-no-contracts": lambda: WithoutContracts(
            StochasticPlanner(model, Expectations(model))
        ),
        "smpc-online": lambda: OnlinePlanner(model),
        "smpc-online-no-contracts": lambda: WithoutContracts(OnlinePlanner(model)),
        "oracle": lambda: Oracle(env, model, solver),
    }
    return makers[name]()


@dataclass(frozen=True)
class WithoutContracts:
    """A policy that `evaluate` runs with no contracts on offer. It warns if it meets one."""

    policy: Policy
    without_contracts: ClassVar[bool] = True

    def reset(self) -> None:
        """Tell the policy that a new episode starts, if it wants to know."""
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def __call__(self, observation: Observation) -> np.ndarray:
        if observation["signed"].any():
            warnings.warn(
                "This baseline is meant to run without contracts, but the environment offers "
                "them. Use v2g_gym.evaluate, or make the environment with contract_hours=0.",
                stacklevel=2,
            )
        return self.policy(observation)
