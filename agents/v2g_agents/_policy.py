"""A trained policy on numpy alone, and its file."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from v2g_agents._fleet.view import FEATURES, FleetView
from v2g_agents._settings import BY_CAR
from v2g_gym import Model, Observation
from v2g_gym._errors import DataError
from v2g_gym._storage import Format, PathLike, atomic_path
from v2g_gym._views import VIEWS, Shape, acted_as, seen_as, view_spaces

_FORMAT = Format("policy", 1)
POSITIONS = np.array([-1, 0, 1], np.float32)  # Per-car PPO chooses among lower, idle and upper.


@dataclass(frozen=True, eq=False, repr=False)
class NumpyPolicy:
    """A perceptron that acts deterministically, on one observation or on a vector's."""

    _layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    about: dict[str, Any]
    """The `algorithm`, `view` and `chargers`, and all the settings that it was trained with."""

    def __call__(self, observation: Observation) -> np.ndarray:
        view, connected = self.about["view"], observation["connected"] > 0
        if view == "fleet":
            raise ValueError(
                "A policy with the fleet view draws on its environment's training split. Get it "
                "from v2g_agents.make_policy(name, env)."
            )
        self._check(Shape.seen(observation))
        seen = seen_as(view, observation)
        if view == "per-car":
            choice = np.zeros(connected.shape, np.float32)
            choice[connected] = self._choose(seen[connected])[:, 0]
        elif view == "dict":
            choice = self._choose(np.concatenate([seen[key] for key in sorted(seen)], axis=-1))
        else:
            choice = self._choose(seen)
        return acted_as(view, choice, observation)

    def _for(self, model: Model) -> "NumpyPolicy | FleetPolicy":
        """The policy that acts in this plant, or an error that says why none can."""
        if self.about["view"] == "fleet":
            return FleetPolicy(self, FleetView(model))
        self._check(Shape.of(model.settings))
        return self

    def _outputs(self, x: np.ndarray) -> np.ndarray:
        has_tanh = self.about["algorithm"] == "ppo" and self.about["view"] not in BY_CAR
        for weight, bias in self._layers[:-1]:
            x = x @ weight + bias
            x = np.tanh(x) if has_tanh else np.maximum(x, 0)
        return np.asarray(x @ self._layers[-1][0] + self._layers[-1][1])

    def _choose(self, x: np.ndarray) -> np.ndarray:
        x, is_ppo = self._outputs(x), self.about["algorithm"] == "ppo"
        if is_ppo and self.about["view"] == "per-car":
            return np.asarray(POSITIONS[x.argmax(axis=-1, keepdims=True)])
        return np.asarray(np.clip(x, -1, 1) if is_ppo else np.tanh(x), np.float32)

    def _check(self, shape: Shape) -> None:
        trained, chargers = _shape(self.about), shape.chargers
        if shape.per_hour != trained.per_hour:
            raise ValueError(
                f"This policy was trained on steps of {60 // trained.per_hour} minutes, and the "
                f"environment has {60 // shape.per_hour}. Train one with that step_minutes."
            )
        if shape.peak != trained.peak:
            raise ValueError(
                f"This policy was trained {'with' if trained.peak else 'without'} a peak_price, "
                "and so on another observation than this environment's."
            )
        if self.about["view"] != "per-car" and chargers != self.about["chargers"]:
            raise ValueError(
                f"This policy was trained for {self.about['chargers']} chargers, and the "
                f"environment has {chargers}. Only a per-car policy fits any number."
            )


@dataclass(frozen=True, eq=False, repr=False)
class FleetPolicy:
    """A network with the fleet view of one plant. It follows the cars from step to step."""

    _network: NumpyPolicy
    _view: FleetView

    @property
    def about(self) -> dict[str, Any]:
        return self._network.about

    def __call__(self, observation: Observation) -> np.ndarray:
        if not observation["connected"].any():
            return np.zeros_like(observation["connected"])
        lanes = {key: values.reshape(-1, values.shape[-1]) for key, values in observation.items()}
        sight = self._view.see(lanes)
        logits = self._network._outputs(sight.rows)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        # The median choice, since two of the three are the same for a car that cannot discharge.
        positions = (2 * odds > odds.sum(axis=1, keepdims=True)) @ POSITIONS
        return self._view.act(lanes, sight, positions)[0].reshape(observation["lower"].shape)


def save_policy(policy: NumpyPolicy, path: PathLike) -> None:
    arrays: dict[str, Any] = {"about": np.array(json.dumps(_FORMAT.header() | policy.about))}
    for number, (weight, bias) in enumerate(policy._layers):
        arrays |= {f"weight_{number}": weight, f"bias_{number}": bias}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_policy(path: PathLike) -> NumpyPolicy:
    damage = (zipfile.BadZipFile, zlib.error, RuntimeError)
    with _FORMAT.reading(path, *damage), Path(path).open("rb") as stream:
        file = np.lib.npyio.NpzFile(stream, allow_pickle=False)
        about = json.loads(str(file["about"])) if "about" in file else None
        _FORMAT.check(about, path)
        assert about is not None
        layers = [(file[f"weight_{n}"], file[f"bias_{n}"]) for n in range(len(file) // 2)]
        inputs, outputs = _sizes(about)
        for weight, bias in layers:
            if weight.shape != (inputs, *bias.shape) or bias.ndim != 1:
                raise DataError(f"{path}: its layers do not fit the view {about['view']!r}.")
            if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise DataError(f"{path}: some of its weights are not finite.")
            inputs = len(bias)
        if not layers or inputs != outputs:
            raise DataError(f"{path}: its last layer does not fit the view {about['view']!r}.")
    return NumpyPolicy(tuple(layers), about)


def _sizes(about: dict[str, Any]) -> tuple[int, int]:
    """How many inputs and outputs the network must have."""
    view, algorithm = about["view"], about["algorithm"]
    if (view, algorithm) == ("fleet", "ppo"):
        return FEATURES, len(POSITIONS)
    if view not in VIEWS or algorithm not in ("ppo", "sac"):
        raise ValueError(f"it names the unknown view or algorithm {view!r}, {algorithm!r}")
    inputs, outputs = map(gym.spaces.flatdim, view_spaces(view, _shape(about)))
    return inputs, len(POSITIONS) if (view, algorithm) == ("per-car", "ppo") else outputs


def _shape(about: dict[str, Any]) -> Shape:
    return Shape.of(about.get("environment", {}) | {"chargers": about["chargers"]})
