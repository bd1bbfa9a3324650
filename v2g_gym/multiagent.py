"""The plant as a PettingZoo parallel environment, one agent a charger (extra: `multiagent`)."""

from typing import Any

import gymnasium as gym
import numpy as np

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._bill import car_charges
from v2g_gym._env import V2GEnv
from v2g_gym._errors import require_extra, with_defaults
from v2g_gym._fleet.batch import checked_action
from v2g_gym._recording import numeric_start
from v2g_gym._spaces import CHARGER_KEYS, action_space, observation_space
from v2g_gym._timeline.stays import signed_terms

require_extra("pettingzoo", "multiagent", "v2g_gym.multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["parallel_env"]

_ByAgent = dict[str, Any]


def parallel_env(
    *, env: str = "V2GVPP-v0", flat: bool = False, uniform_info: bool = False, **settings: Any
) -> "_Chargers":
    """Open the plant with the agents "charger_0", "charger_1" and so on.

    The arguments are an id and the settings of `gym.make`. An agent observes its own charger and
    the markets, and its action is one number. Its reward is its car's retail and payoff, less its
    own fees, shortfall and energy at the mid imbalance price, plus an equal share of what the bids,
    the spread and the peak win or lose. So the rewards add up to the plant's profit.

    With `flat`, an observation is one vector, as SuperSuit needs. With `uniform_info`, `reset` and
    `step` return the same numeric keys, as TorchRL needs: `start` becomes `start_day`, in days
    since 1970.
    """
    return _Chargers(V2GEnv(**with_defaults(env, settings)), flat, uniform_info)


class _Chargers(ParallelEnv):  # type: ignore[misc]
    def __init__(self, plant: V2GEnv, flat: bool, uniform_info: bool) -> None:
        self._uniform_info = uniform_info
        self._start: dict[str, Any] = {}
        self._plant, self._model = plant, plant._model
        self.metadata = plant.metadata | {"name": "v2g_vpp_v0"}
        self.render_mode = plant.render_mode
        chargers = plant._timeline.chargers
        self.possible_agents = [f"charger_{number}" for number in range(chargers)]
        self.agents: list[str] = []
        self.state_space = gym.spaces.flatten_space(plant.observation_space)
        site, own = (
            observation_space(plant._timeline.shape._replace(chargers=n)) for n in (chargers, 1)
        )
        seen = gym.spaces.Dict({key: (own if key in CHARGER_KEYS else site)[key] for key in site})
        self._flat_keys = list(seen) if flat else None
        shown = gym.spaces.flatten_space(seen) if flat else seen
        self.observation_spaces = dict.fromkeys(self.possible_agents, shown)
        self.action_spaces = {agent: action_space(1) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        others = [name for name in options or {} if name != "start"]
        if others:  # PettingZoo's API wants any options accepted.
            gym.logger.warn(f"reset() ignores the options {others}. The only one is 'start'.")
        start = (options or {}).get("start")
        observation, info = self._plant.reset(seed=seed, options={"start": start})
        self.agents = list(self.possible_agents)
        if self._uniform_info:
            self._start = numeric_start(info)
            return self._shown(observation), self._infos(np.zeros(len(self.agents)))
        return self._shown(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        agents = self.possible_agents
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        if odd := sorted(set(actions) ^ set(agents), key=str):
            raise ValueError(f"Give one action for each agent. Missing or unknown: {odd[:5]}.")
        action = np.concatenate([checked_action(actions[agent], (1,)) for agent in agents])
        own = self._arrivals_worth()
        observation, profit, done, _, info = self._plant.step(action)
        own -= info["charge_kwh"] * info["imbalance_price"]
        own -= car_charges(self._model, info)
        rewards = own + (profit - own.sum()) / len(agents)
        self.agents = [] if done else self.agents
        return (
            self._shown(observation),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, done),
            dict.fromkeys(agents, False),
            self._infos(info["charge_kwh"]),
        )

    def state(self) -> Array:
        """The whole plant's observation as one vector, for a central critic."""
        return np.asarray(gym.spaces.flatten(self._plant.observation_space, self._plant._observe()))

    def render(self) -> Any:
        return self._plant.render()

    def close(self) -> None:
        self._plant.close()

    def _infos(self, charge_kwh: Floats) -> _ByAgent:
        by_agent = zip(self.possible_agents, charge_kwh, strict=True)
        return {agent: {"charge_kwh": kwh, **self._start} for agent, kwh in by_agent}

    def _shown(self, observation: Observation) -> _ByAgent:
        by_agent, keys = self._split(observation), self._flat_keys
        if keys is None:
            return by_agent
        return {a: np.concatenate([seen[key] for key in keys]) for a, seen in by_agent.items()}

    def _split(self, observation: Observation) -> _ByAgent:
        return {
            agent: {
                key: (values if key not in CHARGER_KEYS else values[number : number + 1]).copy()
                for key, values in observation.items()
            }
            for number, agent in enumerate(self.possible_agents)
        }

    def _arrivals_worth(self) -> Floats:
        """By charger: the retail less the payoff of the car that has just arrived there."""
        site, state = self._plant._timeline.stay_tables, self._plant._batch.state
        step = state.lanes["step"][0]
        visits = state.stay_outcomes[site.first_stay[step] : site.first_stay[step + 1]]
        visits = visits[visits["charger"] >= 0]
        worth = np.zeros(len(self.possible_agents))
        retail = visits["billed_kwh"] * site.rules["retail_price"]
        worth[visits["charger"]] = retail - signed_terms(site, visits)["payoff"]
        return worth
