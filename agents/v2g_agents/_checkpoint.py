"""The state of a training run after a round, and the file from which the run carries on."""

import dataclasses
import pickle
from pathlib import Path
from typing import Any

import torch

import v2g_gym
from v2g_agents._fleet.mix import Plant
from v2g_agents._models import Sb3Model
from v2g_agents._policy import Layer, NumpyPolicy
from v2g_agents._settings import TrainSettings
from v2g_gym._data.released_fingerprints import is_fingerprint_of
from v2g_gym._errors import DataError
from v2g_gym._storage import Format, atomic_path

_FORMAT = Format("checkpoint", 1)


@dataclasses.dataclass
class History:
    """What the finished rounds of a training run have given."""

    about: dict[str, Any]
    """How the run is set up. It becomes the policy's `about`."""
    profits: list[float] = dataclasses.field(default_factory=list)
    """Each round's profit on the validation split, in euros."""
    scores: list[float] = dataclasses.field(default_factory=list)
    """Each round's score, by which the best round is chosen."""
    best_layers: tuple[Layer, ...] = ()
    """The network of the round with the highest score. Of equal rounds, it is the later one's."""

    @property
    def rounds_done(self) -> int:
        return len(self.profits)

    def add_round(self, policy: NumpyPolicy, profit: float, score: float) -> None:
        """Record a finished round, and keep its network if no earlier round scored higher."""
        self.profits.append(profit)
        self.scores.append(score)
        if score == max(self.scores):
            self.best_layers = policy._layers

    def best_policy(self) -> NumpyPolicy:
        """Return the best round's policy. Its `about` also tells how each round did."""
        best_score = max(self.scores)
        rounds_since_best = self.scores[::-1].index(best_score)
        about = dict(self.about)
        about["validation_profits"] = self.profits
        about["kept_round"] = self.rounds_done - rounds_since_best  # The first round is 1.
        if "reward" in about:
            about["validation_rewards"] = self.scores
        return NumpyPolicy(self.best_layers, about)


def save_checkpoint(path: Path, model: Sb3Model, history: History) -> None:
    """Write all that the next round depends on. It holds only tensors and plain values."""
    best_layers = [
        [torch.from_numpy(weight), torch.from_numpy(bias)] for weight, bias in history.best_layers
    ]
    content = _FORMAT.header() | {
        "about": history.about,
        "validation_profits": history.profits,
        "validation_scores": history.scores,
        "best": best_layers,
        "parameters": model.get_parameters(),
        "timesteps": model.num_timesteps,
    }
    with atomic_path(path) as scratch:
        torch.save(content, scratch)


def resume(path: Path, model: Sb3Model, about: dict[str, Any], plants: list[Plant]) -> History:
    """Load the checkpoint at `path` into `model`, and return the history of its rounds.

    If there is no such file, the model is left alone and the history is empty. `about` describes
    this run, and `plants` are those whose `data_fingerprint` it holds.

    Raises:
        DataError: The file is damaged, or its run was not set up as `about` says.
    """
    if not path.exists():
        return History(about)
    with _FORMAT.reading(path, pickle.UnpicklingError, RuntimeError):
        content: dict[str, Any] = torch.load(path, weights_only=True)
        _FORMAT.check(content, path)
        stored_about = content["about"]
        if _is_same_data(stored_about["data_fingerprint"], plants):
            # An earlier release may have stored another fingerprint for the same data.
            stored_about["data_fingerprint"] = about["data_fingerprint"]
        changed = _changed_settings(stored_about, about)
        if changed:
            raise DataError(
                f"{path.parent} holds a run with another {', '.join(changed)}. Use the same "
                "settings to carry on, or another folder to start anew."
            )
        model.set_parameters(content["parameters"])
        model.num_timesteps = content["timesteps"]

        profits = content["validation_profits"]
        scores = content.get("validation_scores", list(profits))  # Some files have only profits.
        best_layers = tuple(Layer(weight.numpy(), bias.numpy()) for weight, bias in content["best"])
        return History(stored_about, profits, scores, best_layers)


def data_fingerprint(plants: list[Plant]) -> str:
    """Return a hash of each plant's sessions and prices, with spaces between the hashes."""
    fingerprints = []
    for plant in plants:
        settings = v2g_gym.Settings.from_dict(plant.settings)
        dataset = _dataset_of(settings)
        fingerprints.append(dataset.fingerprint(settings.step_minutes, settings.early_departures))
    return " ".join(fingerprints)


def _is_same_data(stored_fingerprint: str, plants: list[Plant]) -> bool:
    """Return whether a `data_fingerprint` that any release stored is that of these plants."""
    fingerprints = stored_fingerprint.split()
    if len(fingerprints) != len(plants):
        return False
    for stored, plant in zip(fingerprints, plants, strict=True):
        settings = v2g_gym.Settings.from_dict(plant.settings)
        dataset = _dataset_of(settings)
        if not is_fingerprint_of(stored, dataset, settings.step_minutes, settings.early_departures):
            return False
    return True


def _dataset_of(settings: v2g_gym.Settings) -> v2g_gym.Dataset:
    """Return the data set of these settings, loading it if they hold only its name."""
    if isinstance(settings.dataset, str):
        return v2g_gym.load_dataset(settings.dataset)
    return settings.dataset


def _changed_settings(stored_about: dict[str, Any], about: dict[str, Any]) -> list[str]:
    """Return the names of the settings in which this run differs from a checkpoint's run."""
    # A setting that is newer than the checkpoint is missing from it, and stood at its default.
    defaults = vars(v2g_gym.Settings()) | dataclasses.asdict(TrainSettings())
    stored = defaults | _settings_by_name(stored_about)
    current = _settings_by_name(about)
    return [name for name in stored if stored[name] != current.get(name)]


def _settings_by_name(about: dict[str, Any]) -> dict[str, Any]:
    """Return all that must stay the same for a run to carry on, as one flat dict."""
    return {
        "data": about["data_fingerprint"],
        **about["training"],
        **about["environment"],
        "reward": about.get("reward"),
    }
