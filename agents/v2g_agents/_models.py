"""Building a Stable-Baselines3 model from the settings, and turning it into a numpy policy."""

import math
from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecMonitor

from v2g_agents._buffers import CarReplayBuffer, CarRolloutBuffer
from v2g_agents._fleet.mix import Plant
from v2g_agents._fleet.ppo import FleetPPO
from v2g_agents._fleet.world import World
from v2g_agents._policy import Layer, NumpyPolicy
from v2g_agents._settings import CAR_VIEWS, Reward, TrainSettings
from v2g_agents._vec_env import CarVecEnv, PlantVecEnv, VectorEnv
from v2g_gym import Model, model_of
from v2g_gym._bill import BILL, peak_cost
from v2g_gym._views import SITE_FEATURES

Sb3Model = PPO | SAC

_LEAST_TYPICAL_STEP_EUR = 1e-3  # It keeps the reward's scale finite where prices never move.
_HOURS_NEAR_PEAK_A_MONTH = 100  # A kW of the peak is taken to be paid for by this many kWh.


def build_model(settings: TrainSettings, envs: VectorEnv, reward: Reward | None = None) -> Sb3Model:
    """Return an untrained model that learns in `envs`, with any view but the fleet view."""
    env = build_env(settings, envs, reward)
    arguments = _sb3_arguments(settings)
    if settings.view != "per-car":
        if settings.algorithm == "ppo":
            return PPO(env=VecMonitor(env), **arguments)
        return SAC(env=VecMonitor(env), buffer_size=100_000, **arguments)

    model: Sb3Model
    if settings.algorithm == "ppo":
        model = PPO(env=env, rollout_buffer_class=CarRolloutBuffer, **arguments)
    else:
        model = SAC(env=env, buffer_size=500_000, replay_buffer_class=CarReplayBuffer, **arguments)
    # The last features describe the site. Some are always zero in training, such as those of a
    # grid limit where there is none. Their weights would stay random, and act at another site.
    first_layer = _actor_layers(model)[0]
    first_layer.weight.data[:, -SITE_FEATURES:] = 0
    return model


def build_fleet_model(settings: TrainSettings, plants: list[Plant]) -> FleetPPO:
    """Return an untrained model with the fleet view, which learns on all the plants at once."""
    at_forecast = settings.reward_price == "forecast"
    worlds = []
    for plant in plants:
        lanes = math.ceil(settings.lanes * plant.weight)
        worlds.append(World(lanes, plant.settings, at_forecast=at_forecast))
    return FleetPPO(worlds, **_sb3_arguments(settings))


def _sb3_arguments(settings: TrainSettings) -> dict[str, Any]:
    """Return the settings as arguments of Stable-Baselines3's `PPO` or `SAC`, all but `env`."""
    acts_by_car = settings.view in CAR_VIEWS
    network: dict[str, Any] = {"net_arch": [settings.width, settings.width]}
    if acts_by_car:
        # With a sample for each car, PPO's usual tanh would take a third of the time.
        network["activation_fn"] = torch.nn.ReLU

    arguments: dict[str, Any] = {
        "policy": "MultiInputPolicy" if settings.view == "dict" else "MlpPolicy",
        "policy_kwargs": network,
        "batch_size": settings.batch_size,
        "gamma": settings.discount,
        "ent_coef": settings.entropy,
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algorithm == "ppo":
        arguments["n_steps"] = settings.rollout
        arguments["n_epochs"] = settings.updates
        arguments["gae_lambda"] = 0.8 if acts_by_car else 0.95
    else:
        arguments["gradient_steps"] = settings.updates
        arguments["tau"] = 0.02
    return arguments


def build_env(settings: TrainSettings, envs: VectorEnv, reward: Reward | None) -> PlantVecEnv:
    """Return `envs` as the `VecEnv` that training uses, with the view and reward of `settings`."""
    if settings.view != "per-car":
        return PlantVecEnv(envs, settings.view, reward)
    return CarVecEnv(
        envs,
        reward,
        discrete=settings.algorithm == "ppo",
        at_forecast=settings.reward_price == "forecast",
        reward_scale=_car_reward_scale(model_of(envs)),
    )


def _car_reward_scale(plant: Model) -> float:
    """Return the factor that brings a car's rewards from euros to numbers of about 1.

    After scaling, a step at full power is worth 1 at a price of half a standard deviation of the
    training split's shortage prices. A tariff's prices may never move, so behind a meter the rest
    of what timing can save counts too: half of the spread, and the peak's price for one kWh.
    """
    # The data may lack the column of the cars' own power, or some of its values.
    power_kw = plant.training.sessions.reindex(columns=["max_charge_kw"])["max_charge_kw"]
    power_kw = power_kw.fillna(plant.settings["max_charge_kw"])
    prices = plant.training.prices
    price_at_stake = prices["shortage"].std(ddof=0)
    if BILL.is_on(plant.settings):
        price_at_stake += (prices["shortage"] - prices["surplus"]).abs().mean() / 2
        price_at_stake += peak_cost(plant, 1 / _HOURS_NEAR_PEAK_A_MONTH, months=1)
    typical_step_eur: float = price_at_stake * power_kw.mean() * plant.step_hours
    return 2 / max(typical_step_eur, _LEAST_TYPICAL_STEP_EUR)


def to_numpy(model: Sb3Model, about: dict[str, Any]) -> NumpyPolicy:
    """Return a copy of the model's actor that needs no torch. `about` says how it was trained."""
    layers = []
    for linear in _actor_layers(model):
        weight = linear.weight.detach().numpy().T  # Torch stores it as (outputs, inputs).
        bias = linear.bias.detach().numpy()
        layers.append(Layer(weight.copy(), bias.copy()))
    return NumpyPolicy(tuple(layers), about)


def _actor_layers(model: Sb3Model) -> list[torch.nn.Linear]:
    """Return the linear layers that lead from the observation to the action, in that order."""
    if isinstance(model, PPO):
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    else:
        modules = [*model.actor.latent_pi, model.actor.mu]
    return [module for module in modules if isinstance(module, torch.nn.Linear)]
