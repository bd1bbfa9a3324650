"""From settings to a Stable-Baselines3 model, and from that model to a numpy policy."""

import math
from typing import Any

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecMonitor

from v2g_agents._buffers import CarReplays, CarRollouts
from v2g_agents._fleet.mix import Plant
from v2g_agents._fleet.ppo import FleetPPO
from v2g_agents._fleet.world import World
from v2g_agents._policy import NumpyPolicy
from v2g_agents._settings import BY_CAR, Reward, TrainSettings
from v2g_agents._vec_env import CarVecEnv, Lanes, PlantVecEnv
from v2g_gym import model_of
from v2g_gym._views import SITE_FEATURES

Model = PPO | SAC


def build_model(settings: TrainSettings, envs: Lanes, reward: Reward | None = None) -> Model:
    by_car, env = settings.view == "per-car", build_env(settings, envs, reward)
    shared: dict[str, Any] = _arguments(settings) | {"env": env if by_car else VecMonitor(env)}
    model: Model
    if settings.algorithm == "ppo":
        model = PPO(rollout_buffer_class=CarRollouts if by_car else None, **shared)
    else:
        model = SAC(
            buffer_size=500_000 if by_car else 100_000,
            replay_buffer_class=CarReplays if by_car else None,
            **shared,
        )
    if by_car:  # So that features which stay zero in training have no say afterwards.
        _actor_layers(model)[0].weight.data[:, -SITE_FEATURES:] = 0
    return model


def build_fleet_model(settings: TrainSettings, plants: list[Plant]) -> FleetPPO:
    at_forecast = settings.reward_price == "forecast"
    worlds = [
        World(math.ceil(settings.lanes * weight), own, at_forecast=at_forecast)
        for own, weight in plants
    ]
    return FleetPPO(worlds, **_arguments(settings))


def _arguments(settings: TrainSettings) -> dict[str, Any]:
    by_car = settings.view in BY_CAR
    # Cars make many more rows, and PPO's own tanh would take a third of the time.
    activation = {"activation_fn": torch.nn.ReLU} if by_car else {}
    own: dict[str, Any] = {"gradient_steps": settings.updates, "tau": 0.02}
    if settings.algorithm == "ppo":
        own = {"n_steps": settings.rollout, "n_epochs": settings.updates}
        own["gae_lambda"] = 0.8 if by_car else 0.95
    return own | {
        "policy": "MultiInputPolicy" if settings.view == "dict" else "MlpPolicy",
        "batch_size": settings.batch_size,
        "gamma": settings.discount,
        "ent_coef": settings.entropy,
        "policy_kwargs": {"net_arch": [settings.width] * 2} | activation,
        "seed": settings.seed,
        "device": "cpu",
    }


def to_numpy(model: Model, about: dict[str, Any]) -> NumpyPolicy:
    layers = tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in _actor_layers(model)
    )
    return NumpyPolicy(layers, about)


def build_env(settings: TrainSettings, envs: Lanes, reward: Reward | None) -> PlantVecEnv:
    """Cars' rewards are scaled so that a step at full power and a usual price swing is about 1."""
    if settings.view != "per-car":
        return PlantVecEnv(envs, settings.view, reward)
    plant = model_of(envs)
    power_kw = plant.training.sessions.reindex(columns=["max_charge_kw"])["max_charge_kw"]
    power_kw = power_kw.fillna(plant.settings["max_charge_kw"])
    usual_eur = plant.training.prices["shortage"].std(ddof=0) * power_kw.mean() * plant.step_hours
    return CarVecEnv(
        envs,
        reward,
        discrete=settings.algorithm == "ppo",
        at_forecast=settings.reward_price == "forecast",
        reward_scale=2 / max(usual_eur, 1e-3),
    )


def _actor_layers(model: Model) -> list[torch.nn.Linear]:
    if isinstance(model, PPO):
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    else:
        modules = [*model.actor.latent_pi, model.actor.mu]
    return [module for module in modules if isinstance(module, torch.nn.Linear)]
