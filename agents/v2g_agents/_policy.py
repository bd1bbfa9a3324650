"""Trained policies that run on numpy alone, and the `.npz` file that stores one."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from v2g_agents._fleet.view import FEATURE_NAMES, FEATURES, FleetView
from v2g_agents._settings import ALGORITHMS, CAR_VIEWS
from v2g_gym import Model, Observation
from v2g_gym._bill import PEAK
from v2g_gym._errors import DataError
from v2g_gym._storage import Format, PathLike, atomic_path
from v2g_gym._views import VIEWS, Shape, acted_as, per_car_feature_names, seen_as, view_spaces

_FORMAT = Format("policy", 1)

POSITIONS = np.array([-1, 0, 1], np.float32)
"""PPO's three choices for a car: the lowest flow that it is allowed, idle, and the highest."""


class Layer(NamedTuple):
    """One linear layer of a network. It computes `inputs @ weight + bias`."""

    weight: np.ndarray
    """Its shape is (inputs, outputs)."""
    bias: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class NumpyPolicy:
    """A trained multilayer perceptron that acts deterministically.

    Call it with the observation of one environment, or of a vector environment, to get the action.
    """

    _layers: tuple[Layer, ...]
    about: dict[str, Any]
    """The `algorithm`, `view` and `chargers`, and all the settings that it was trained with."""

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        """The name of each input of the network, or None unless its view is fleet or per-car."""
        if self.about["view"] == "fleet":
            return FEATURE_NAMES
        if self.about["view"] == "per-car":
            return per_car_feature_names(_trained_shape(self.about))
        return None

    def __call__(self, observation: Observation) -> np.ndarray:
        """Return the action. Raise a `ValueError` if the policy does not fit the observation."""
        view = self.about["view"]
        if view == "fleet":
            raise ValueError(
                "A policy with the fleet view draws on its environment's training split. Get it "
                "from v2g_agents.make_policy(name, env)."
            )
        self._check_fits(Shape.seen(observation))

        features = seen_as(view, observation)
        if view == "per-car":
            has_car = observation["connected"] > 0
            choice = np.zeros(has_car.shape, np.float32)
            choice[has_car] = self._choose(features[has_car])[:, 0]
        elif view == "dict":
            # Stable-Baselines3 joins the parts of a dict observation in the order of their keys.
            parts = [features[key] for key in sorted(features)]
            choice = self._choose(np.concatenate(parts, axis=-1))
        else:
            choice = self._choose(features)
        return acted_as(view, choice, observation)

    def _ready_for(self, model: Model) -> "NumpyPolicy | FleetPolicy":
        """Return a policy that can act in the environment that `model` describes.

        Raises:
            ValueError: This policy was trained on observations of another shape.
        """
        if self.about["view"] == "fleet":
            return FleetPolicy(self, FleetView(model))
        self._check_fits(Shape.of(model.settings))
        return self

    def _forward(self, features: np.ndarray) -> np.ndarray:
        """Run the network on one row of features or on many, and return its raw outputs."""
        # The file does not name the activation, since training derives it from these two settings.
        uses_tanh = self.about["algorithm"] == "ppo" and self.about["view"] not in CAR_VIEWS
        *hidden_layers, output_layer = self._layers
        values = features
        for layer in hidden_layers:
            values = values @ layer.weight + layer.bias
            values = np.tanh(values) if uses_tanh else np.maximum(values, 0)
        return np.asarray(values @ output_layer.weight + output_layer.bias)

    def _choose(self, features: np.ndarray) -> np.ndarray:
        """Return the network's choice for each row of features, as numbers from -1 to 1.

        It is the same as that of Stable-Baselines3's `predict` with `deterministic=True`.
        """
        outputs = self._forward(features)
        if self.about["algorithm"] == "sac":
            return np.asarray(np.tanh(outputs), np.float32)
        if self.about["view"] == "per-car":  # The outputs are the logits of the three positions.
            return np.asarray(POSITIONS[outputs.argmax(axis=-1, keepdims=True)])
        return np.asarray(np.clip(outputs, -1, 1), np.float32)

    def _check_fits(self, shape: Shape) -> None:
        """Raise a `ValueError` if the policy was not trained on observations of this shape."""
        trained = _trained_shape(self.about)
        _check_meter_fits(trained, shape)
        if shape.per_hour != trained.per_hour:
            raise ValueError(
                f"This policy was trained on steps of {60 // trained.per_hour} minutes, and the "
                f"environment has {60 // shape.per_hour}. Train one with that step_minutes."
            )
        if shape.peak != trained.peak:
            raise ValueError(
                f"This policy was trained {'with' if trained.peak else 'without'} a "
                f"{PEAK.setting}, and so on another observation than this environment's."
            )
        if self.about["view"] != "per-car" and shape.chargers != self.about["chargers"]:
            raise ValueError(
                f"This policy was trained for {self.about['chargers']} chargers, and the "
                f"environment has {shape.chargers}. Only a per-car policy fits any number."
            )


@dataclass(frozen=True, eq=False, repr=False)
class FleetPolicy:
    """A trained network together with the fleet view of one environment.

    The view remembers the cars from step to step, so give it an episode's observations in order.
    """

    _network: NumpyPolicy
    _view: FleetView

    @property
    def about(self) -> dict[str, Any]:
        """The `algorithm`, `view` and `chargers`, and all the settings that it was trained with."""
        return self._network.about

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The name of each input of the network, in order."""
        return FEATURE_NAMES

    def __call__(self, observation: Observation) -> np.ndarray:
        """Return the action for the observation of one environment or of a vector environment."""
        if not observation["connected"].any():
            return np.zeros_like(observation["connected"])

        # The view takes arrays with a row for each environment, even if there is only one.
        batch = {key: values.reshape(-1, values.shape[-1]) for key, values in observation.items()}
        cars = self._view.see(batch)
        positions = _majority_positions(self._network._forward(cars.rows))
        action, _ = self._view.act(batch, cars, positions)
        return action.reshape(observation["lower"].shape)


def _check_meter_fits(trained: Shape, shape: Shape) -> None:
    """Raise a `ValueError` unless a policy and an environment both have a meter, or neither has."""
    if shape.meter and not trained.meter:
        raise ValueError(
            "This policy was trained in the markets, so it cannot see the meter: the tariff, the "
            "building and the solar. Train one behind a meter, with v2g-gym train."
        )
    if trained.meter and not shape.meter:
        raise ValueError(
            "This policy was trained behind a meter, and this environment trades in the markets. "
            "Give it a tariff, or train a policy without one."
        )


def _majority_positions(logits: np.ndarray) -> np.ndarray:
    """Return for each car the position that has over half of the probability, or 0 (idle).

    `logits` has a row for each car, and a column for each of -1, 0 and 1. The result is the median
    choice. The likeliest choice would mislead: for a car that cannot discharge, -1 and 0 are the
    same action, and the network splits that action's probability between them.
    """
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    has_majority = 2 * weights > weights.sum(axis=1, keepdims=True)
    return np.asarray(has_majority @ POSITIONS)


def save_policy(policy: NumpyPolicy, path: PathLike) -> None:
    """Write the policy as a `.npz` file: `about` as JSON text, and two arrays for each layer."""
    about_as_json = json.dumps(_FORMAT.header() | policy.about)
    arrays: dict[str, Any] = {"about": np.array(about_as_json)}
    for number, layer in enumerate(policy._layers):
        arrays[f"weight_{number}"] = layer.weight
        arrays[f"bias_{number}"] = layer.bias
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_policy(path: PathLike) -> NumpyPolicy:
    """Read a file that `save_policy` wrote. Nothing is unpickled, so it cannot run any code.

    Raises:
        DataError: The file is missing, damaged, or not a policy.
    """
    errors_of_a_damaged_zip = (zipfile.BadZipFile, zlib.error, RuntimeError)
    with _FORMAT.reading(path, *errors_of_a_damaged_zip), Path(path).open("rb") as stream:
        arrays = np.lib.npyio.NpzFile(stream, allow_pickle=False)
        about: Any = json.loads(str(arrays["about"])) if "about" in arrays else None
        _FORMAT.check(about, path)
        layer_count = len(arrays) // 2  # Beside `about`, there are two arrays for each layer.
        layers = tuple(
            Layer(arrays[f"weight_{number}"], arrays[f"bias_{number}"])
            for number in range(layer_count)
        )
        _check_layers(layers, about, path)
    return NumpyPolicy(layers, about)


def _check_layers(layers: tuple[Layer, ...], about: dict[str, Any], path: PathLike) -> None:
    """Raise a `DataError` unless the layers are finite and lead from the view to its action."""
    width, output_width = _input_and_output_widths(about)
    for weight, bias in layers:
        if bias.ndim != 1 or weight.shape != (width, len(bias)):
            raise DataError(f"{path}: its layers do not fit the view {about['view']!r}.")
        if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise DataError(f"{path}: some of its weights are not finite.")
        width = len(bias)  # The next layer takes this one's outputs.
    if not layers or width != output_width:
        raise DataError(f"{path}: its last layer does not fit the view {about['view']!r}.")


def _input_and_output_widths(about: dict[str, Any]) -> tuple[int, int]:
    """Return how many inputs and outputs a network needs for the view and algorithm in `about`."""
    view = about["view"]
    algorithm = about["algorithm"]
    if view == "fleet" and algorithm == "ppo":
        return FEATURES, len(POSITIONS)
    if view not in VIEWS or algorithm not in ALGORITHMS:
        raise ValueError(f"it names the unknown view or algorithm {view!r}, {algorithm!r}")

    observation_space, action_space = view_spaces(view, _trained_shape(about))
    inputs = gym.spaces.flatdim(observation_space)
    if view == "per-car" and algorithm == "ppo":
        return inputs, len(POSITIONS)
    return inputs, gym.spaces.flatdim(action_space)


def _trained_shape(about: dict[str, Any]) -> Shape:
    """Return the shape of the observations that a policy was trained on, given its `about`."""
    env_settings = about.get("environment", {})
    return Shape.of(env_settings | {"chargers": about["chargers"]})
