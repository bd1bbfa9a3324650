"""Training in rounds. Each ends with a validation and a checkpoint."""

import dataclasses
import math
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.logger import configure

import v2g_gym
from v2g_agents._fleet.imitation import imitate
from v2g_agents._fleet.mix import VALIDATED, Plant, plants_of
from v2g_agents._fleet.ppo import FleetPPO
from v2g_agents._lookup import find_agent
from v2g_agents._models import Model, build_env, build_fleet_model, build_model, to_numpy
from v2g_agents._policy import NumpyPolicy, save_policy
from v2g_agents._settings import Reward, TrainSettings
from v2g_agents._vec_env import open_lanes
from v2g_gym import model_of
from v2g_gym._data.released_fingerprints import is_fingerprint_of
from v2g_gym._errors import DataError, name_of
from v2g_gym._storage import Format, atomic_path

_FORMAT = Format("checkpoint", 1)
_IMITATED = 0.004  # Steps of the teacher for each step of learning.


def run_training(
    out: Path,
    settings: TrainSettings,
    env_settings: dict[str, Any],
    progress: Callable[[float], object] | None,
    reward: Reward | None,
) -> Path:
    plants = _plants(settings, env_settings)
    teacher = find_agent(settings.imitate) if settings.imitate else None
    whole_val: dict[str, Any] = {"split": "val", "days": None}
    validations = [gym.make("V2GVPP-v0", **own | whole_val) for own, _ in plants[:VALIDATED]]
    if model_of(validations[0]).training.sessions.empty:
        raise DataError("No car arrives in the training split. Set a later test_from.")
    model: Model
    rewarded = None
    if settings.view == "fleet":
        if reward is not None:
            raise ValueError("The fleet view takes no reward of your own. Use the per-car view.")
        model = build_fleet_model(settings, plants)
        plant = model.worlds[0].view.model
    else:
        envs = open_lanes(settings.lanes, env_settings | {"split": "train"})
        model, plant = build_model(settings, envs, reward), model_of(envs)
    about = {
        "algorithm": settings.algorithm,
        "view": settings.view,
        "chargers": None if settings.mix else plant.chargers,
        "training": dataclasses.asdict(settings),
        "environment": {} if settings.mix else plant.settings,
        "data_fingerprint": " ".join(_fingerprint(own) for own, _ in plants[:VALIDATED]),
    }
    if reward is not None:
        rewarded = build_env(settings, open_lanes(1, env_settings | whole_val), reward)
        about["reward"] = name_of(reward)

    def validate(policy: NumpyPolicy) -> tuple[float, float]:
        profit = sum(v2g_gym.evaluate(policy._for(model_of(e)), e).profit for e in validations)
        if settings.view == "fleet":  # Its rounds differ by less than a few weeks' luck.
            return profit, model.num_timesteps
        return profit, rewarded.total_reward(policy) if rewarded else profit

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # The networks are too small to gain from more, and runs then repeat.
    try:
        state = _resume(out / "checkpoint.pt", model, about, plants[:VALIDATED])
        if isinstance(model, FleetPPO) and teacher and not state["validation_profits"]:
            imitate(model, teacher, math.ceil(settings.steps * _IMITATED))
        _run_rounds(out, settings, model, validate, state, progress)
    finally:
        torch.set_num_threads(threads)
    return out / "policy.npz"


def _plants(settings: TrainSettings, env_settings: dict[str, Any]) -> list[Plant]:
    if "split" in env_settings:
        raise ValueError("Training takes no split: it learns on train and selects on val.")
    if settings.mix and env_settings:
        raise ValueError(
            "A mix (--mix) brings its own environments, so it takes no env and no settings. "
            f"These were set: {', '.join(env_settings)}."
        )
    for role in ("forecaster", "bidder"):
        if isinstance(name := env_settings.get(role), str) and ":" in name:
            env_settings[role] = find_agent(name)
    return plants_of(settings.mix) if settings.mix else [(env_settings, 1.0)]


def _fingerprint(env_settings: dict[str, Any]) -> str:
    own = v2g_gym.Settings.from_dict(env_settings)
    dataset = v2g_gym.load_dataset(own.dataset) if isinstance(own.dataset, str) else own.dataset
    return dataset.fingerprint(own.step_minutes, own.early_departures)


def _run_rounds(
    out: Path,
    settings: TrainSettings,
    model: Model,
    validate: Callable[[NumpyPolicy], tuple[float, float]],
    state: dict[str, Any],
    progress: Callable[[float], object] | None,
) -> None:
    """`validate` returns a policy's profit, and the score by which the best is kept."""
    profits: list[float] = state["validation_profits"]
    scores: list[float] = state.setdefault("validation_scores", list(profits))
    model.set_logger(configure(str(out / "tensorboard"), ["tensorboard"]))
    if isinstance(model, SAC):  # Its replay buffer is not saved, so a few steps come first.
        model.learning_starts = model.num_timesteps + 24 * model.n_envs
    try:
        while len(profits) < settings.rounds:
            _learn(model, settings, len(profits), progress)
            policy = to_numpy(model, state["about"])
            profit, score = validate(policy)
            profits.append(profit)
            scores.append(score)
            model.logger.record("validation/profit_eur", profit)
            model.logger.dump(model.num_timesteps)
            if score == max(scores):
                state["best"] = [[torch.from_numpy(x) for x in layer] for layer in policy._layers]
            state |= {"parameters": model.get_parameters(), "timesteps": model.num_timesteps}
            with atomic_path(out / "checkpoint.pt") as scratch:
                torch.save(state, scratch)
            _save_best(state, out / "policy.npz")
    finally:
        model.logger.close()
    _save_best(state, out / "policy.npz")


def _learn(
    model: Model, settings: TrainSettings, done: int, progress: Callable[[float], object] | None
) -> None:
    """Run one round. It depends on earlier ones only through what the checkpoint holds."""
    lanes = model.n_envs if isinstance(model, FleetPPO) else settings.lanes
    steps = math.ceil(settings.steps / settings.rounds / lanes)
    rate, first = settings.learning_rate * (1 - done / settings.rounds), model.num_timesteps
    model.lr_schedule = lambda _: rate
    if isinstance(model, FleetPPO):
        model.ent_coef = settings.entropy * (1 - done / settings.rounds)
    model.set_random_seed(
        int(np.random.SeedSequence([settings.seed, done]).generate_state(1)[0] // 2)
    )
    model._last_obs = None  # Start new episodes, from that seed.

    def report(*_: object) -> bool:
        if progress:
            share = min(1.0, (model.num_timesteps - first) / model.n_envs / steps)
            progress((done + share) / settings.rounds)
        return True

    episodes = 10_000  # SAC counts its interval in episodes, and each stay is one.
    model.learn(
        steps * model.n_envs,
        report,
        log_interval=episodes if isinstance(model, SAC) else 1,
        reset_num_timesteps=False,
    )


def _is_same_data(stored_fingerprints: str, plants: list[Plant]) -> bool:
    """Return whether a checkpoint's fingerprints, from any release, are those of these plants."""
    fingerprints = stored_fingerprints.split()
    if len(fingerprints) != len(plants):
        return False
    for stored, (env_settings, _) in zip(fingerprints, plants, strict=True):
        settings = v2g_gym.Settings.from_dict(env_settings)
        dataset = settings.dataset
        if isinstance(dataset, str):
            dataset = v2g_gym.load_dataset(dataset)
        if not is_fingerprint_of(stored, dataset, settings.step_minutes, settings.early_departures):
            return False
    return True


def _resume(path: Path, model: Model, about: dict[str, Any], plants: list[Plant]) -> dict[str, Any]:
    if not path.exists():
        return _FORMAT.header() | {"about": about, "validation_profits": []}
    with _FORMAT.reading(path, pickle.UnpicklingError, RuntimeError):
        state: dict[str, Any] = torch.load(path, weights_only=True)
        _FORMAT.check(state, path)
        if _is_same_data(state["about"]["data_fingerprint"], plants):
            state["about"]["data_fingerprint"] = about["data_fingerprint"]
        before, now = (
            {"data": run["data_fingerprint"], **run["training"], **run["environment"]}
            | {"reward": run.get("reward")}
            for run in (state["about"], about)
        )
        # A setting that is newer than the checkpoint was off.
        before = vars(v2g_gym.Settings()) | dataclasses.asdict(TrainSettings()) | before
        if changed := [name for name in before if before[name] != now.get(name)]:
            raise DataError(
                f"{path.parent} holds a run with another {', '.join(changed)}. Use the same "
                "settings to carry on, or another folder to start anew."
            )
        model.set_parameters(state["parameters"])
        model.num_timesteps = state["timesteps"]
    return state


def _save_best(state: dict[str, Any], path: Path) -> None:
    layers = tuple((weight.numpy(), bias.numpy()) for weight, bias in state["best"])
    scores = state["validation_scores"]
    about = state["about"] | {"validation_profits": state["validation_profits"]}
    about["kept_round"] = len(scores) - scores[::-1].index(max(scores))
    if "reward" in about:
        about["validation_rewards"] = scores
    save_policy(NumpyPolicy(layers, about), path)
