"""The baselines by name."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium as gym

from v2g_baselines import _rules
from v2g_baselines._controllers import HORIZONS, ModelPredictive, PaperController
from v2g_baselines._oracle import Oracle
from v2g_baselines._planning import SOLVERS
from v2g_gym._arrays import Array, Observation
from v2g_gym._env import bare
from v2g_gym._errors import unknown_name

Policy = Callable[[Observation], Array]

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
    "oracle",
)


def make_policy(
    name: str, env: gym.Env[Any, Any], *, solver: str = "auto", horizon: str = "departure"
) -> Policy:
    """Return the baseline `name`, one of `POLICIES`, as a callable from observation to action.

    Args:
        name: docs/agents.md describes each.
        env: The environment that it will act in.
        solver: For those that plan. "auto" is the compiled planner where the problem splits by
            car, and HiGHS elsewhere. "highs" and "osqp" always solve Problem 16 in cvxpy.
        horizon: For `paper` and `paper-forecast`. "departure" is what the published results did;
            "contract" stops planning after one term, as the paper prints it.
    """
    for kind, value, known in (
        ("policy", name, POLICIES),
        ("solver", solver, SOLVERS),
        ("horizon", horizon, HORIZONS),
    ):
        if value not in known:
            raise ValueError(unknown_name(kind, value, known))
    plant = bare(env)
    timeline = plant._timeline
    makers: dict[str, Callable[[], Policy]] = {
        "no-v2g": lambda: WithoutContracts(_rules.asap),
        "asap": lambda: _rules.asap,
        "latest": lambda: _rules.latest,
        "least-laxity": lambda: _rules.least_laxity,
        "random": _rules.RandomActions,
        "paper": lambda: PaperController(timeline, solver, horizon, on_forecast=False),
        "paper-forecast": lambda: PaperController(timeline, solver, horizon, on_forecast=True),
        "mpc": lambda: ModelPredictive(timeline, solver),
        "mpc-no-contracts": lambda: WithoutContracts(ModelPredictive(timeline, solver)),
        "oracle": lambda: Oracle(plant, solver),
    }
    return makers[name]()


@dataclass(frozen=True)
class WithoutContracts:
    """Marks a policy that `evaluate` runs with no contracts on offer."""

    policy: Policy
    _without_contracts: ClassVar[bool] = True

    def __call__(self, observation: Observation) -> Array:
        if observation["signed"].any():
            warnings.warn(
                "This baseline is meant to run without contracts, but the environment offers "
                "them. Use v2g_gym.evaluate, or make the environment with contract_hours=0.",
                stacklevel=2,
            )
        return self.policy(observation)
