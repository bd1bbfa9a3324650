"""The parts of training that depend on the view and the algorithm.

The loop of rounds knows a learner only by the `Learner` protocol.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

from stable_baselines3 import SAC

from v2g_agents._fleet.imitation import imitate
from v2g_agents._fleet.mix import Plant
from v2g_agents._lookup import find_agent
from v2g_agents._models import Sb3Model, build_env, build_fleet_model, build_model
from v2g_agents._policy import NumpyPolicy
from v2g_agents._settings import Reward, TrainSettings
from v2g_agents._vec_env import make_vector_env
from v2g_gym import Model, model_of

WHOLE_VALIDATION_SPLIT: dict[str, Any] = {"split": "val", "days": None}
"""The arguments of `gym.make` that turn the whole validation split into one episode."""

_TEACHER_STEPS_PER_STEP = 0.004
_SAC_WARM_UP_STEPS = 24
_SAC_EPISODES_PER_LOG = 10_000  # In the per-car view, each car's stay is an episode.


class Learner(Protocol):
    """A Stable-Baselines3 model, with the environments that it learns in."""

    @property
    def model(self) -> Sb3Model:
        """The model, whose parameters a checkpoint stores."""

    @property
    def plant(self) -> Model:
        """The description of the first training environment."""

    @property
    def lanes(self) -> int:
        """The number of episodes that run side by side."""

    def prepare(self, *, is_new_run: bool) -> None:
        """Do what must come before learning. A resumed run has loaded its checkpoint by then."""

    def learn(self, steps_per_lane: int, decay: float, callback: Callable[..., bool]) -> None:
        """Learn in new episodes. `decay` falls from 1 over the rounds, and scales the rate."""

    def score(self, policy: NumpyPolicy, validation_profit: float) -> float:
        """Return a round's score. The policy of the round with the highest score is kept."""


def build_learner(settings: TrainSettings, plants: list[Plant], reward: Reward | None) -> Learner:
    """Return the learner for the view of `settings`. Only the fleet view has several plants."""
    if settings.view != "fleet":
        return VecEnvLearner(settings, plants[0].settings, reward)
    if reward is not None:
        raise ValueError("The fleet view takes no reward of your own. Use the per-car view.")
    return FleetLearner(settings, plants)


class VecEnvLearner:
    """Stable-Baselines3's own PPO or SAC, in a `VecEnv` of one plant."""

    def __init__(
        self, settings: TrainSettings, env_settings: dict[str, Any], reward: Reward | None
    ) -> None:
        envs = make_vector_env(settings.lanes, env_settings | {"split": "train"})
        self.model = build_model(settings, envs, reward)
        self.plant = model_of(envs)
        self.lanes = settings.lanes
        self._settings = settings
        self._validation_with_users_reward = None
        if reward is not None:
            validation_envs = make_vector_env(1, env_settings | WHOLE_VALIDATION_SPLIT)
            self._validation_with_users_reward = build_env(settings, validation_envs, reward)

    def prepare(self, *, is_new_run: bool) -> None:
        """Have SAC fill its replay buffer a little before it learns, as no checkpoint holds it."""
        if isinstance(self.model, SAC):
            warm_up_timesteps = _SAC_WARM_UP_STEPS * self.model.n_envs
            self.model.learning_starts = self.model.num_timesteps + warm_up_timesteps

    def learn(self, steps_per_lane: int, decay: float, callback: Callable[..., bool]) -> None:
        """Learn in new episodes, at `decay` times the learning rate of the first round."""
        model = self.model
        _set_learning_rate(model, self._settings.learning_rate * decay)
        model._last_obs = None  # This makes Stable-Baselines3 reset the environments.
        model.learn(
            steps_per_lane * model.n_envs,
            callback,
            # SAC counts this interval in episodes, and PPO in rollouts.
            log_interval=_SAC_EPISODES_PER_LOG if isinstance(model, SAC) else 1,
            reset_num_timesteps=False,
        )

    def score(self, policy: NumpyPolicy, validation_profit: float) -> float:
        """Return the profit on the validation split, or the user's reward there if one is set."""
        if self._validation_with_users_reward is None:
            return validation_profit
        return self._validation_with_users_reward.total_reward(policy)


class FleetLearner:
    """PPO with the fleet view, on one plant or a mix. It may start by imitating another agent."""

    def __init__(self, settings: TrainSettings, plants: list[Plant]) -> None:
        self._teacher = find_agent(settings.imitate) if settings.imitate else None
        self.model = build_fleet_model(settings, plants)
        self.plant = self.model.worlds[0].view.model
        self.lanes = self.model.n_envs
        self._settings = settings

    def prepare(self, *, is_new_run: bool) -> None:
        """Imitate the teacher, if there is one. A resumed run has done so already."""
        if self._teacher and is_new_run:
            teacher_steps = math.ceil(self._settings.steps * _TEACHER_STEPS_PER_STEP)
            imitate(self.model, self._teacher, teacher_steps)

    def learn(self, steps_per_lane: int, decay: float, callback: Callable[..., bool]) -> None:
        """Learn in new episodes, at `decay` times the first learning rate and entropy bonus."""
        _set_learning_rate(self.model, self._settings.learning_rate * decay)
        self.model.ent_coef = self._settings.entropy * decay
        self.model.learn(steps_per_lane * self.lanes, callback)

    def score(self, policy: NumpyPolicy, validation_profit: float) -> float:
        """Return the steps learned so far, so that the last round always has the highest score.

        The rounds differ by less than the noise in a few weeks' profit, so profit cannot rank them.
        """
        return self.model.num_timesteps


def _set_learning_rate(model: Sb3Model, learning_rate: float) -> None:
    """Make the model learn at a constant rate, until this is called again."""
    model.lr_schedule = lambda _progress_remaining: learning_rate
