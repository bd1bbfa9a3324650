"""Easier forms of the observation, action and reward, for one environment or a batch of them.

A view is a choice of what a network is shown and of what it chooses:

- "per-car": a row of features for each car, and a position within that car's safe range.
- "aggregate": the observation as one scaled vector, and one number for the whole fleet.
- "scaled": the same vector, and the environment's own action.
- "dict": the environment's own observation and action.

Stored policies depend on these exact numbers, so a change needs a new version of the policy format.
The other packages share this module, and import what they need of its parts from here.
"""

from typing import Any

import gymnasium as gym

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.batch import checked_action
from v2g_gym._spaces import Shape, action_space, observation_space
from v2g_gym._views import per_car, plant
from v2g_gym._views.normalised import is_normalised, trained_normalised
from v2g_gym._views.per_car import SITE_FEATURES
from v2g_gym._views.per_car import feature_names as per_car_feature_names
from v2g_gym._views.rewards import car_costs, car_rewards, controllable_reward, has_left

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
    "per_car_feature_names",
    "seen_as",
    "trained_normalised",
    "view_spaces",
]

VIEWS = ("per-car", "aggregate", "scaled", "dict")


def seen_as(view: str, observation: Observation) -> Any:
    """Return what a network with this view is shown of the environment's observation."""
    if view == "per-car":
        return per_car.features(observation)
    if view == "dict":
        return observation
    return plant.scaled(observation)


def acted_as(view: str, choice: Array, observation: Observation) -> Array:
    """Return the environment's action for what a network with this view chose on `observation`."""
    if view == "per-car":
        positions = choice.reshape(observation["lower"].shape)
        return per_car.action_for_positions(positions, observation)
    if view == "aggregate":
        return plant.action_for_fleet(choice, observation, "least-laxity")
    return choice


def view_spaces(view: str, shape: Shape) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """Return the observation space and the action space of a network with this view.

    For the per-car view, they are those of a single car.
    """
    if view == "per-car":
        return per_car.space(shape), action_space(1)
    if view == "aggregate":
        return plant.scaled_space(shape), action_space(1)
    if view == "dict":
        return observation_space(shape), action_space(shape.chargers)
    return plant.scaled_space(shape), action_space(shape.chargers)
