"""Easier forms of the observation, action and reward, for one environment or a batch of them.

Saved policies depend on these exact numbers. A change needs a new version of the policy format.
`v2g_agents` shares this module, and reaches the others through it.
"""

from typing import Any

import gymnasium as gym

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.batch import checked_action
from v2g_gym._spaces import Shape, action_space, observation_space
from v2g_gym._views import per_car, plant
from v2g_gym._views.normalised import is_normalised, trained_normalised
from v2g_gym._views.per_car import SITE_FEATURES, car_costs, car_rewards, has_left
from v2g_gym._views.plant import controllable_reward

__all__ = [
    "SITE_FEATURES",
    "VIEWS",
    "Shape",
    "acted_as",
    "car_costs",
    "car_rewards",
    "checked_action",
    "controllable_reward",
    "has_left",
    "is_normalised",
    "seen_as",
    "trained_normalised",
    "view_spaces",
]

VIEWS = ("per-car", "aggregate", "scaled", "dict")


def seen_as(view: str, observation: Observation) -> Any:
    """What a network with this view is shown."""
    if view == "per-car":
        return per_car.features(observation)
    return observation if view == "dict" else plant.scaled(observation)


def acted_as(view: str, choice: Array, observation: Observation) -> Array:
    """The environment's action for what a network with this view chose."""
    if view == "per-car":
        return per_car.positioned(choice.reshape(observation["lower"].shape), observation)
    if view == "aggregate":
        return plant.shared_out(choice, observation, "least-laxity")
    return choice


def view_spaces(view: str, shape: Shape) -> tuple[gym.Space[Any], gym.Space[Any]]:
    if view == "per-car":
        return per_car.space(shape), action_space(1)
    seen = observation_space(shape) if view == "dict" else plant.scaled_space(shape)
    return seen, action_space(1 if view == "aggregate" else shape.chargers)
