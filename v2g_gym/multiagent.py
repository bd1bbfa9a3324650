"""The plant as a PettingZoo parallel environment, one agent a charger (extra: `multiagent`)."""

from typing import Any

import gymnasium as gym
import numpy as np

from v2g_gym import _bill
from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._env import V2GEnv
from v2g_gym._errors import require_extra, with_defaults
from v2g_gym._fleet.batch import checked_action
from v2g_gym._fleet.records import NO_CHARGER
from v2g_gym._recording import numeric_start
from v2g_gym._spaces import CHARGER_KEYS, Shape, action_space, observation_space
from v2g_gym._timeline.stays import signed_terms
from v2g_gym._views.rewards import realised_price

require_extra("pettingzoo", "multiagent", "v2g_gym.multiagent")

from pettingzoo import ParallelEnv  # noqa: E402

__all__ = ["parallel_env"]

_ByAgent = dict[str, Any]


def parallel_env(
    *, env: str = "V2GVPP-v0", flat: bool = False, uniform_info: bool = False, **settings: Any
) -> "_Chargers":
    """Open the plant with the agents "charger_0", "charger_1" and so on.

    An agent observes its own charger and the markets, and its action is one number from -1 to 1.
    It earns its own car's retail less the payoff, and pays that car's fees, its shortfall, and its
    energy at the mid imbalance price. What the bids, the spread and the peak win or lose is shared
    equally among all agents. So the rewards add up to the plant's profit. Behind a meter, a car
    pays for its energy what the cars added to the step's bill for each kWh.

    Args:
        env: The id whose defaults to use.
        flat: Whether an observation is one vector, as SuperSuit needs, in place of a dict.
        uniform_info: Whether `reset` and `step` return the same numeric keys, as TorchRL needs.
            `start` then becomes `start_day`, in days since 1970.
        **settings: The other arguments of `gym.make`.
    """
    return _Chargers(V2GEnv(**with_defaults(env, settings)), flat, uniform_info)


class _Chargers(ParallelEnv):  # type: ignore[misc]
    """A single environment whose observation, action and reward are split up by charger."""

    def __init__(self, plant: V2GEnv, flat: bool, uniform_info: bool) -> None:
        self._plant = plant
        self._uniform_info = uniform_info
        self._start_info: dict[str, Any] = {}
        self.metadata = plant.metadata | {"name": "v2g_vpp_v0"}
        self.render_mode = plant.render_mode
        self.possible_agents = [f"charger_{number}" for number in range(plant._timeline.chargers)]
        self.agents: list[str] = []

        dict_space = _agent_space(plant._timeline.shape)
        self._flat_keys = list(dict_space) if flat else None
        agent_space = gym.spaces.flatten_space(dict_space) if flat else dict_space
        self.state_space = gym.spaces.flatten_space(plant.observation_space)
        self.observation_spaces = dict.fromkeys(self.possible_agents, agent_space)
        self.action_spaces = {agent: action_space(1) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """Return the space of an agent's observations, which is the same for all agents."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """Return the space of an agent's actions: one number from -1 to 1."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        """Start an episode, and return each agent's observation and `info`."""
        options = options or {}
        unknown = [name for name in options if name != "start"]
        if unknown:  # PettingZoo's API wants any options accepted.
            gym.logger.warn(f"reset() ignores the options {unknown}. The only one is 'start'.")
        observation, info = self._plant.reset(seed=seed, options={"start": options.get("start")})
        self.agents = list(self.possible_agents)
        if not self._uniform_info:
            return self._observations(observation), {agent: dict(info) for agent in self.agents}
        self._start_info = numeric_start(info)
        return self._observations(observation), self._infos(np.zeros(len(self.agents)))

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        """Run one step on an action from every agent, whether it has a car or not."""
        agents = self.possible_agents
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        if mismatched := sorted(set(actions) ^ set(agents), key=str):
            raise ValueError(
                f"Give one action for each agent. Missing or unknown: {mismatched[:5]}."
            )
        action = np.concatenate([checked_action(actions[agent], (1,)) for agent in agents])

        by_car = self._earned_on_arrival()
        observation, profit, terminated, _, info = self._plant.step(action)
        by_car -= info["charge_kwh"] * realised_price(info)
        by_car -= _bill.car_charges(self._plant._timeline.settings, info)
        equal_share = (profit - by_car.sum()) / len(agents)
        rewards = by_car + equal_share

        if terminated:
            self.agents = []
        return (
            self._observations(observation),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, False),
            self._infos(info["charge_kwh"]),
        )

    def state(self) -> Array:
        """Return the whole plant's observation as one vector, for a central critic."""
        return np.asarray(gym.spaces.flatten(self._plant.observation_space, self._plant._observe()))

    def render(self) -> Any:
        """Show the whole plant, as the single environment does."""
        return self._plant.render()

    def close(self) -> None:
        """Close the window, if `render` has opened one."""
        self._plant.close()

    def _infos(self, charge_kwh: Floats) -> _ByAgent:
        """Return each agent's `info`, given what each charger took from the grid in the step."""
        return {
            agent: {"charge_kwh": kwh, **self._start_info}
            for agent, kwh in zip(self.possible_agents, charge_kwh, strict=True)
        }

    def _observations(self, observation: Observation) -> _ByAgent:
        """Return each agent's own copy of its part of the plant's observation."""
        by_agent: _ByAgent = {}
        for charger, agent in enumerate(self.possible_agents):
            seen = _seen_from(charger, observation)
            if self._flat_keys is None:
                by_agent[agent] = seen
            else:
                by_agent[agent] = np.concatenate([seen[key] for key in self._flat_keys])
        return by_agent

    def _earned_on_arrival(self) -> Floats:
        """Return, by charger, the retail less the payoff of a car that has just arrived there."""
        timeline = self._plant._timeline
        tables = timeline.stay_tables
        state = self._plant._batch.state
        step = state.lanes["step"][0]
        arrivals = state.stay_outcomes[tables.first_stay[step] : tables.first_stay[step + 1]]
        arrivals = arrivals[arrivals["charger"] != NO_CHARGER]

        retail = _bill.retail_revenue(timeline.settings, arrivals["billed_kwh"])
        earned = np.zeros(timeline.chargers)
        earned[arrivals["charger"]] = retail - signed_terms(tables, arrivals)["payoff"]
        return earned


def _agent_space(shape: Shape) -> gym.spaces.Dict:
    """Return the plant's observation space, with one entry in place of one for each charger."""
    plant = observation_space(shape)
    one_charger = observation_space(shape._replace(chargers=1))
    return gym.spaces.Dict(
        {key: one_charger[key] if key in CHARGER_KEYS else plant[key] for key in plant}
    )


def _seen_from(charger: int, observation: Observation) -> Observation:
    """Return a copy of an observation that leaves out all chargers but one."""
    return {
        key: (values[charger : charger + 1] if key in CHARGER_KEYS else values).copy()
        for key, values in observation.items()
    }
