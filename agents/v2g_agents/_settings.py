"""The settings of a training run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from v2g_gym import Observation
from v2g_gym._errors import check_number, check_whole, unknown_name
from v2g_gym._views import VIEWS

# From the view's usual reward, the step's info, and the observations before and after it.
Reward = Callable[[np.ndarray, dict[str, Any], Observation, Observation], np.ndarray]

ALGORITHMS = ("ppo", "sac")
REWARD_PRICES = ("forecast", "realised")
MIXES = ("generated", "real")
BY_CAR = ("per-car", "fleet")  # The views in which one network serves every car.
_VIEWS = (*VIEWS, "fleet")

# Defaults that depend on the algorithm, and those of PPO with the fleet view.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 1_500_000, "lanes": 128, "batch_size": 2048, "updates": 4, "entropy": 0.003},
    "sac": {"steps": 100_000, "lanes": 32, "batch_size": 512, "updates": 3, "entropy": 0.01},
    "fleet": {"steps": 7_000_000, "lanes": 128, "batch_size": 2048, "updates": 2, "entropy": 0.05},
}


def _setting(default: Any, meaning: str, kind: Any = None) -> Any:
    """`kind` is a type, or a tuple of choices. The command line is built from these."""
    return field(default=default, metadata={"help": meaning, "kind": kind or type(default)})


def _by_algorithm(name: str, meaning: str) -> Any:
    ppo, sac, fleet = (own[name] for own in _DEFAULTS.values())
    also = "" if fleet == ppo else f", or {fleet:,} with the fleet view,"
    defaults = f"By default {ppo:,} for PPO{also} and {sac:,} for SAC."
    return _setting(None, f"{meaning} {defaults}", type(ppo))


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """How to train. Each field is also a flag of `v2g-gym train`, whose help lists them."""

    algorithm: str = _setting("ppo", "The learning algorithm.", ALGORITHMS)
    view: str = _setting("per-car", "What the network sees and chooses.", _VIEWS)
    seed: int = _setting(0, "Decides the weights, the episodes and the exploration.")
    steps: int = _by_algorithm("steps", "Steps to simulate, over all lanes.")
    lanes: int = _by_algorithm("lanes", "Episodes that run side by side.")
    rounds: int = _setting(10, "Times to validate and save a checkpoint.")
    rollout: int = _setting(24, "PPO: steps that each lane runs between updates.")
    batch_size: int = _by_algorithm("batch_size", "Samples in a gradient step.")
    updates: int = _by_algorithm("updates", "PPO: epochs a rollout. SAC: gradient steps a step.")
    learning_rate: float = _setting(1e-3, "That of the first round. It falls linearly.")
    discount: float | None = _setting(None, "By default 1 per car, and otherwise 0.99.", float)
    entropy: float = _by_algorithm(
        "entropy", "The weight of the entropy bonus. With the fleet view it falls as the rate does."
    )
    width: int = _setting(64, "Units in each of the two hidden layers.")
    reward_price: str = _setting(
        "forecast", "Per car: value a step at its forecast or its realised price.", REWARD_PRICES
    )
    imitate: str | None = _setting(None, "Fleet view: start by imitating this agent.", str)
    mix: str | None = _setting(
        None, "Fleet view: train on all ids and variants of them, in place of one plant.", MIXES
    )

    def __post_init__(self) -> None:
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
        defaults = _DEFAULTS["fleet" if self.view == "fleet" else self.algorithm]
        for name, default in (
            defaults | {"discount": 1.0 if self.view in BY_CAR else 0.99}
        ).items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, default)
        for name in ("steps", "lanes", "rounds", "updates", "width"):
            check_whole(name, getattr(self, name), 1)
        for name in ("rollout", "batch_size"):
            check_whole(name, getattr(self, name), 2)
        check_whole("seed", self.seed, 0)
        check_number("learning_rate", self.learning_rate, 0, above=True)
        check_number("discount", self.discount, 0, 1)
        check_number("entropy", self.entropy, 0)
