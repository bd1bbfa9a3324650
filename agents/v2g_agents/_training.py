"""Training in rounds. Each round ends with a validation and a checkpoint."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.logger import configure

import v2g_gym
from v2g_agents._checkpoint import data_fingerprint, resume, save_checkpoint
from v2g_agents._fleet.mix import VALIDATED_PLANTS, Plant, plants_of
from v2g_agents._learners import WHOLE_VALIDATION_SPLIT, Learner, build_learner
from v2g_agents._lookup import find_agent
from v2g_agents._models import to_numpy
from v2g_agents._policy import NumpyPolicy, save_policy
from v2g_agents._settings import Reward, TrainSettings
from v2g_gym import Model, model_of
from v2g_gym._errors import DataError, name_of

Progress = Callable[[float], object] | None


def run_training(
    out: Path,
    settings: TrainSettings,
    env_settings: dict[str, Any],
    progress: Progress,
    reward: Reward | None,
) -> Path:
    """Run the rounds that the folder `out` does not hold yet, and return the best policy's file.

    The file is written after every round, so an interrupted run leaves its best policy so far.
    """
    plants = _training_plants(settings, env_settings)
    validated_plants = plants[:VALIDATED_PLANTS]
    validation_envs = [
        gym.make("V2GVPP-v0", **(plant.settings | WHOLE_VALIDATION_SPLIT))
        for plant in validated_plants
    ]
    if model_of(validation_envs[0]).training.sessions.empty:
        raise DataError("No car arrives in the training split. Set a later test_from.")

    learner = build_learner(settings, plants, reward)
    model = learner.model
    about = _describe_run(settings, learner.plant, validated_plants, reward)
    checkpoint_path = out / "checkpoint.pt"
    policy_path = out / "policy.npz"

    with _one_torch_thread():
        history = resume(checkpoint_path, model, about, validated_plants)
        learner.prepare(is_new_run=history.rounds_done == 0)
        with closing(configure(str(out / "tensorboard"), ["tensorboard"])) as logger:
            model.set_logger(logger)
            while history.rounds_done < settings.rounds:
                _learn_one_round(learner, settings, history.rounds_done, progress)

                policy = to_numpy(model, history.about)
                profit = _total_profit(policy, validation_envs)
                history.add_round(policy, profit, learner.score(policy, profit))
                logger.record("validation/profit_eur", profit)
                logger.dump(model.num_timesteps)

                save_checkpoint(checkpoint_path, model, history)
                save_policy(history.best_policy(), policy_path)

    # A run may have been cut off between its last checkpoint and its policy.
    save_policy(history.best_policy(), policy_path)
    return policy_path


def _training_plants(settings: TrainSettings, env_settings: dict[str, Any]) -> list[Plant]:
    """Return the environments to train on: those of a mix, or else the one of `env_settings`."""
    if "split" in env_settings:
        raise ValueError("Training takes no split: it learns on train and selects on val.")
    if settings.mix:
        if env_settings:
            raise ValueError(
                "A mix (--mix) brings its own environments, so it takes no env and no settings. "
                f"These were set: {', '.join(env_settings)}."
            )
        return plants_of(settings.mix)

    # A "module:function" is loaded once, so that training and validation run the same code.
    loaded_settings = dict(env_settings)
    for role in ("forecaster", "bidder"):
        name = env_settings.get(role)
        if isinstance(name, str) and ":" in name:
            loaded_settings[role] = find_agent(name)
    return [Plant(loaded_settings, weight=1.0)]


def _describe_run(
    settings: TrainSettings, plant: Model, validated_plants: list[Plant], reward: Reward | None
) -> dict[str, Any]:
    """Return the `about` that the policy and the checkpoint store, to say how they were trained.

    `plant` describes the training environment. It is left out for a mix, which has many.
    """
    about = {
        "algorithm": settings.algorithm,
        "view": settings.view,
        "chargers": None if settings.mix else plant.chargers,
        "training": dataclasses.asdict(settings),
        "environment": {} if settings.mix else plant.settings,
        "data_fingerprint": data_fingerprint(validated_plants),
    }
    if reward is not None:
        about["reward"] = name_of(reward)
    return about


def _learn_one_round(
    learner: Learner, settings: TrainSettings, rounds_done: int, progress: Progress
) -> None:
    """Learn for one round's share of the steps.

    Each round has a seed of its own and starts new episodes. So a run that is resumed from a
    checkpoint meets the same episodes as one that was never interrupted.
    """
    model = learner.model
    steps_per_lane = math.ceil(settings.steps / settings.rounds / learner.lanes)
    timesteps_before = model.num_timesteps

    def report_progress(*_: object) -> bool:
        if progress:
            steps_done = (model.num_timesteps - timesteps_before) / model.n_envs
            share_of_round = min(1.0, steps_done / steps_per_lane)
            progress((rounds_done + share_of_round) / settings.rounds)
        return True  # False would make Stable-Baselines3 stop.

    model.set_random_seed(_seed_of_round(settings.seed, rounds_done))
    decay = 1 - rounds_done / settings.rounds
    learner.learn(steps_per_lane, decay, report_progress)


def _seed_of_round(run_seed: int, rounds_done: int) -> int:
    """Return a seed below 2**31 that differs from round to round, and from run to run."""
    random_32_bits = np.random.SeedSequence([run_seed, rounds_done]).generate_state(1)[0]
    return int(random_32_bits // 2)


def _total_profit(policy: NumpyPolicy, envs: list[gym.Env[Any, Any]]) -> float:
    """Return what the policy earns in euros, summed over one episode of each environment."""
    return sum(v2g_gym.evaluate(policy._ready_for(model_of(env)), env).profit for env in envs)


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Limit torch to one thread while the block runs, so that a seed gives the same weights.

    The networks are too small to gain from more threads.
    """
    threads_before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads_before)
