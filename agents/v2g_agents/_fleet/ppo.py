"""Stable-Baselines3's PPO on the cars of several vector environments at once.

A `VecEnv` would need an environment for each charger, though most chargers are free or hold a full
car. So this module collects the rollouts itself, from the cars that have something left to do, and
leaves the gradient steps to PPO. Each car's stay is one episode.

A `World` is the vector environment of one plant, and a lane is one of its parallel episodes. Here
the chargers of all lanes of all worlds are numbered in one sequence.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from v2g_agents._fleet.view import BOUND, FEATURES
from v2g_agents._fleet.world import World

CHOICES = DISCHARGE, IDLE, CHARGE = range(3)
"""The network's actions for a car: the lowest flow that it is allowed, idle, and the highest."""

# The gradient is clipped as a whole, so a larger weight would let the critic crowd out the actor.
_VALUE_LOSS_WEIGHT = 0.02


class _Decisions(NamedTuple):
    """What the network was shown and what it chose in one step, with a row for each car."""

    chargers: np.ndarray
    """The car's charger, numbered over all worlds."""
    features: np.ndarray
    choices: np.ndarray
    log_probs: np.ndarray
    """The log of the probability that the choice had."""
    critic_outputs: np.ndarray
    """The critic's correction to the view's own estimate of the car's cost, in `scale_eur`."""
    scale_eur: np.ndarray
    """The money typically at stake in one step of this car. It makes all cars' numbers alike."""
    value_eur: np.ndarray
    """The expected return of the rest of the stay: the correction less the estimated cost."""


class _Transition(NamedTuple):
    """One step of a rollout, with a row for each car."""

    decisions: _Decisions
    cost_eur: np.ndarray
    has_left: np.ndarray


class _Samples(NamedTuple):
    """What PPO learns from, with a row for each step of each car.

    The fields are those of Stable-Baselines3's `RolloutBufferSamples`, in the same order.
    """

    observations: np.ndarray
    actions: np.ndarray
    old_values: np.ndarray
    old_log_prob: np.ndarray
    advantages: np.ndarray
    returns: np.ndarray


class _SampleBuffer(RolloutBuffer):
    """A rollout buffer that is filled all at once, with any number of finished samples."""

    def fill(self, steps: list[_Samples]) -> None:
        """Replace the content with the samples of all these steps."""
        samples = _Samples(*(np.concatenate(field) for field in zip(*steps, strict=True)))
        self._tensors = [torch.from_numpy(field.astype(np.float32)) for field in samples]
        # PPO reads these two to log the explained variance.
        self.values = samples.old_values
        self.returns = samples.returns

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Yield all samples in random order, in near-equal batches of `batch_size` or more.

        If the samples are fewer than that, or no size is given, they form one batch.
        """
        sample_count = len(self.values)
        batch_count = max(1, sample_count // batch_size) if batch_size else 1
        for batch in torch.randperm(sample_count).tensor_split(batch_count):
            yield RolloutBufferSamples(*(tensor[batch] for tensor in self._tensors))


class FleetPPO(PPO):
    """PPO that learns one policy for every car in `worlds`. The other arguments are PPO's."""

    def __init__(self, worlds: list[World], **arguments: Any) -> None:
        arguments |= {"env": None, "vf_coef": _VALUE_LOSS_WEIGHT}
        super().__init__(**arguments, _init_setup_model=False)
        self.worlds = worlds
        chargers_by_world = [world.chargers for world in worlds]
        self._charger_count = sum(chargers_by_world)
        self._first_charger_by_world = np.cumsum([0, *chargers_by_world[:-1]])

        # PPO would take these from its environment, and needs them to build the networks.
        self.n_envs = sum(world.lanes for world in worlds)
        self.observation_space = gym.spaces.Box(-BOUND, BOUND, (FEATURES,), np.float32)
        self.action_space = gym.spaces.Discrete(len(CHOICES))
        self.rollout_buffer_class = _SampleBuffer
        self._setup_model()

    def learn(self, total_timesteps: int, callback: Any = None, *_: Any, **__: Any) -> Self:
        """Start new episodes, and learn for `total_timesteps` more steps, summed over all lanes.

        `callback` is called without arguments after each rollout. PPO's other options are ignored.
        """
        assert isinstance(self.rollout_buffer, _SampleBuffer)
        for world in self.worlds:
            seed = int(torch.randint(2**31, ()))
            world.start(seed)

        end = self.num_timesteps + total_timesteps
        while self.num_timesteps < end:
            rollout = [self._step_worlds() for _ in range(self.n_steps)]
            self.rollout_buffer.fill(self._estimate_advantages(rollout))
            if len(self.rollout_buffer.values) > 0:  # A rollout may have met no car.
                self.train()
            self.num_timesteps += self.n_steps * self.n_envs
            self.logger.dump(self.num_timesteps)
            if callback:
                callback()
        return self

    def _step_worlds(self) -> _Transition:
        """Draw a choice for every car, and take one step in every world."""
        decisions = self._decide()
        positions = decisions.choices - IDLE  # A world takes -1, 0 and 1.
        costs_eur = []
        departures = []
        first_car = 0
        for world in self.worlds:
            end = first_car + len(world.sight.places)
            cost_eur, has_left = world.step(positions[first_car:end])
            costs_eur.append(cost_eur)
            departures.append(has_left)
            first_car = end
        return _Transition(decisions, np.concatenate(costs_eur), np.concatenate(departures))

    def _decide(self) -> _Decisions:
        """Run the actor and the critic on the cars of all worlds, and draw each car's choice."""
        cars_by_world = [world.sight for world in self.worlds]
        features = np.concatenate([cars.rows for cars in cars_by_world])
        estimated_cost_eur = np.concatenate([cars.owed for cars in cars_by_world])
        scale_eur = np.concatenate([cars.unit for cars in cars_by_world])
        chargers_by_world = [
            first_charger + cars.places
            for first_charger, cars in zip(self._first_charger_by_world, cars_by_world, strict=True)
        ]

        with torch.no_grad():
            actor_latent, critic_latent = self.policy.mlp_extractor(torch.from_numpy(features))
            log_probs = self.policy.action_net(actor_latent).log_softmax(dim=1)
            critic_outputs = self.policy.value_net(critic_latent).numpy().ravel()
        choices = _draw_choices(log_probs)
        return _Decisions(
            chargers=np.concatenate(chargers_by_world),
            features=features,
            choices=choices,
            log_probs=log_probs.numpy()[np.arange(len(choices)), choices],
            critic_outputs=critic_outputs,
            scale_eur=scale_eur,
            value_eur=scale_eur * critic_outputs - estimated_cost_eur,
        )

    def _estimate_advantages(self, rollout: list[_Transition]) -> list[_Samples]:
        """Return the samples of each step of a rollout that has just ended, the last step first.

        This is generalised advantage estimation (GAE) along each car's stay. Walking backwards, it
        keeps for each charger the return that its car expects from the next step on. A car that is
        still there at the end gets the critic's value, and a car that is finished gets zero.

        Much of an advantage is luck with prices. So each car's advantage is measured against those
        of its copies in other lanes, which met the same prices and made their own choices.
        """
        at_end = self._decide()
        next_return_eur = self._by_charger(at_end.value_eur, at_end.chargers)
        samples = []
        for decisions, cost_eur, has_left in reversed(rollout):
            chargers = decisions.chargers
            discount = self.gamma * ~has_left
            advantage_eur = discount * next_return_eur[chargers] - cost_eur - decisions.value_eur
            lambda_return_eur = decisions.value_eur + self.gae_lambda * advantage_eur
            next_return_eur = self._by_charger(lambda_return_eur, chargers)

            advantage = advantage_eur / decisions.scale_eur
            baseline = self._mean_over_copies(advantage_eur, chargers) / decisions.scale_eur
            samples.append(
                _Samples(
                    observations=decisions.features,
                    actions=decisions.choices,
                    old_values=decisions.critic_outputs,
                    old_log_prob=decisions.log_probs,
                    advantages=advantage - baseline,
                    returns=decisions.critic_outputs + advantage,
                )
            )
        return samples

    def _mean_over_copies(self, values: np.ndarray, chargers: np.ndarray) -> np.ndarray:
        """Given a value and a charger for each car, return the mean value of each car's copies.

        A car's copies stand at the same charger in the other lanes that were started with the
        same seed. A copy that has nothing left to do counts as zero.
        """
        by_charger = self._by_charger(values, chargers)
        by_world = np.split(by_charger, self._first_charger_by_world[1:])
        means = [world.twins_mean(part) for world, part in zip(self.worlds, by_world, strict=True)]
        return np.asarray(np.concatenate(means)[chargers])

    def _by_charger(self, values: np.ndarray, chargers: np.ndarray) -> np.ndarray:
        """Return an array over all worlds' chargers, with `values` at `chargers` and else zero."""
        by_charger = np.zeros(self._charger_count)
        by_charger[chargers] = values
        return by_charger


def _draw_choices(log_probs: torch.Tensor) -> np.ndarray:
    """Draw one column's index from each row of log-probabilities.

    The index is the number of cumulative probabilities that lie below a uniform random number. The
    last of them is left out, since rounding could bring it below 1.
    """
    cumulative = log_probs.exp().cumsum(dim=1)[:, :-1]
    uniform = torch.rand(len(log_probs), 1)
    return (cumulative < uniform).sum(dim=1).numpy()
