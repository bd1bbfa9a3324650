"""The settings of a training run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from v2g_gym import Observation
from v2g_gym._errors import check_number, check_whole, unknown_name
from v2g_gym._views import VIEWS

Reward = Callable[[np.ndarray, dict[str, Any], Observation, Observation], np.ndarray]
"""A user's reward. It takes the view's usual reward, the step's `info`, and the observations
before and after the step."""

ALGORITHMS = ("ppo", "sac")
REWARD_PRICES = ("forecast", "realised")
MIXES = ("generated", "real")
CAR_VIEWS = ("per-car", "fleet")
"""The views in which one network is run for each car, and not once for the whole site."""
_VIEWS = (*VIEWS, "fleet")

# Defaults that depend on the algorithm, and those of PPO with the fleet view.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 1_500_000, "lanes": 128, "batch_size": 2048, "updates": 4, "entropy": 0.003},
    "sac": {"steps": 100_000, "lanes": 32, "batch_size": 512, "updates": 3, "entropy": 0.01},
    "fleet": {"steps": 7_000_000, "lanes": 128, "batch_size": 2048, "updates": 2, "entropy": 0.05},
}


def _setting(default: Any, meaning: str, kind: Any = None) -> Any:
    """Return a dataclass field that carries what the command line needs to make a flag of it.

    `meaning` is the flag's help. `kind` is a type or a tuple of choices, by default the type of
    `default`.
    """
    return field(default=default, metadata={"help": meaning, "kind": kind or type(default)})


def _by_algorithm(name: str, meaning: str) -> Any:
    """Return the field of a setting whose default depends on the algorithm. Its help lists them.

    The field's own default is None, which `TrainSettings` replaces once it knows the algorithm.
    """
    for_ppo = _DEFAULTS["ppo"][name]
    for_sac = _DEFAULTS["sac"][name]
    for_fleet = _DEFAULTS["fleet"][name]
    fleet_clause = "" if for_fleet == for_ppo else f", or {for_fleet:,} with the fleet view,"
    defaults = f"By default {for_ppo:,} for PPO{fleet_clause} and {for_sac:,} for SAC."
    return _setting(None, f"{meaning} {defaults}", type(for_ppo))


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """How `train` trains. Each field is also a flag, and `v2g-gym train --help` has its default.

    Attributes:
        algorithm: "ppo" or "sac".
        view: What the network sees and chooses. "per-car", "aggregate", "scaled" and "dict" are
            those of `make_vec_env`. "fleet" also shows each car its site and forecasts that are
            fitted on the training split, and needs PPO.
        seed: It decides the first weights, the episodes and the exploration.
        steps: The environment steps to simulate, summed over all lanes.
        lanes: The number of episodes that run side by side.
        rounds: The number of equal parts of the run. Each ends with a validation and a checkpoint.
        rollout: For PPO, the steps that each lane runs between updates.
        batch_size: The samples in one gradient step.
        updates: For PPO, the epochs over each rollout. For SAC, the gradient steps after each step.
        learning_rate: That of the first round. It falls linearly from round to round.
        discount: By default 1 in the per-car and fleet views, and 0.99 in the others.
        entropy: The weight of the entropy bonus. In the fleet view it falls as the rate does.
        width: The units in each of the two hidden layers.
        reward_price: Whether a car's reward values energy at the "forecast" price, which is less
            noisy, or at the "realised" one.
        imitate: For the fleet view, the name of an agent whose choices are learned first.
        mix: For the fleet view, "generated" or "real" data. The policy is then trained on all the
            environment ids and on variants of them, in place of one environment.

    Raises:
        ValueError: A value is unknown or out of range, or two settings do not go together.

    Example:
        >>> v2g_agents.train("runs/sac", TrainSettings(algorithm="sac", steps=50_000))
    """

    algorithm: str = _setting("ppo", "The learning algorithm.", ALGORITHMS)
    view: str = _setting("per-car", "The form of the network's observations and actions.", _VIEWS)
    seed: int = _setting(0, "The seed of the weights, the episodes and the exploration.")
    steps: int = _by_algorithm("steps", "Simulate this many steps, counted over all lanes.")
    lanes: int = _by_algorithm("lanes", "Run this many episodes side by side.")
    rounds: int = _setting(10, "Validate the policy and save a checkpoint this many times.")
    rollout: int = _setting(24, "With PPO, each lane runs this many steps between updates.")
    batch_size: int = _by_algorithm("batch_size", "Each gradient step uses this many samples.")
    updates: int = _by_algorithm(
        "updates",
        "PPO trains this many epochs a rollout. SAC takes this many gradient steps a step.",
    )
    learning_rate: float = _setting(
        1e-3, "The learning rate starts at this value, and falls linearly over the rounds."
    )
    discount: float | None = _setting(
        None,
        "The discount factor. By default it is 1 in the views by car, and otherwise 0.99.",
        float,
    )
    entropy: float = _by_algorithm(
        "entropy",
        "The weight of the entropy bonus. In the fleet view it falls with the learning rate.",
    )
    width: int = _setting(64, "Each of the two hidden layers has this many units.")
    reward_price: str = _setting(
        "forecast",
        "In the views by car, reward a step at its forecast or at its realised price.",
        REWARD_PRICES,
    )
    imitate: str | None = _setting(None, "With the fleet view, start by imitating this agent.", str)
    mix: str | None = _setting(
        None, "With the fleet view, train on all the environments and on variants of them.", MIXES
    )

    def __post_init__(self) -> None:
        self._check_choices()
        self._fill_in_defaults()
        self._check_numbers()

    def _check_choices(self) -> None:
        """Raise a `ValueError` for an unknown name, or for choices that do not go together."""
        choices = {"algorithm": ALGORITHMS, "view": _VIEWS, "reward_price": REWARD_PRICES}
        for name, known in choices.items():
            if getattr(self, name) not in known:
                raise ValueError(unknown_name(name, getattr(self, name), known))
        if self.mix not in (None, *MIXES):
            raise ValueError(unknown_name("mix", self.mix, MIXES))
        if self.view == "fleet" and self.algorithm != "ppo":
            raise ValueError("The fleet view is trained with ppo.")
        if self.view != "fleet" and (self.imitate or self.mix):
            raise ValueError("imitate and mix need the fleet view (--view fleet).")

    def _fill_in_defaults(self) -> None:
        """Give the settings that were left at None the default for this algorithm and view."""
        defaults = dict(_DEFAULTS["fleet" if self.view == "fleet" else self.algorithm])
        # A car's episode ends when it leaves, so its return is finite without discounting.
        defaults["discount"] = 1.0 if self.view in CAR_VIEWS else 0.99
        for name, default in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)  # The dataclass is frozen.

    def _check_numbers(self) -> None:
        """Raise an error that names the first numeric setting that is out of its range."""
        for name in ("steps", "lanes", "rounds", "updates", "width"):
            check_whole(name, getattr(self, name), 1)
        for name in ("rollout", "batch_size"):
            check_whole(name, getattr(self, name), 2)
        check_whole("seed", self.seed, 0)
        check_number("learning_rate", self.learning_rate, 0, above=True)
        check_number("discount", self.discount, 0, 1)
        check_number("entropy", self.entropy, 0)
