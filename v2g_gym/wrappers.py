"""Wrappers that make the environment easier to learn in. Each works alone.

They also combine. The exception is `PerCar`, which replaces both the observation and the action,
and so goes only with `ControllableReward`.

Those whose names start with `Vector` do the same for the native vector environment of
`gym.make_vec`. For Stable-Baselines3, `v2g_agents.make_vec_env` offers the same views.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from v2g_gym._arrays import Array
from v2g_gym._env import V2GEnv, core
from v2g_gym._errors import check_own_spaces, unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._recording import Recordable
from v2g_gym._vector import AutoresetMode, V2GVectorEnv
from v2g_gym._views import per_car, plant, rewards

__all__ = [
    "AggregateAction",
    "ControllableReward",
    "PerCar",
    "Recordable",
    "ScaledObservation",
    "VectorAggregateAction",
    "VectorControllableReward",
    "VectorPerCar",
    "VectorScaledObservation",
]

_Env = gym.Env[Any, Any]
_Envs = VectorEnv[Any, Any, Any]
_Plant = V2GEnv | V2GVectorEnv
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class ScaledObservation(gym.ObservationWrapper[Array, Any, Any], RecordConstructorArgs):
    """Gives the observation as one float32 vector of numbers near 1, clipped to ±10.

    The units are fixed, so there are no statistics to store with a policy. The vector has these
    keys in this order, each divided by its unit:

    - For every charger, one key after the other: `connected` and `soc` as they are,
      `energy_needed` (50 kWh), `hours_left` and `laxity` (12 h), `capacity` (100 kWh),
      `max_charge` and `max_discharge` (11 kW), `signed`, `contract_energy` (50 kWh),
      `contract_hours` (12 h), and `lower` and `upper` (11 kWh).
    - For every step of a day: `day_ahead_price`, `imbalance_forecast`, `spread_forecast` and
      `imbalance_history` (0.1 EUR/kWh), and `commitment` (2.75 kWh for each charger).
    - `grid_limit` (2.75 kW for each charger), and the five entries of `clock` (24, 7, 24, 168, 24).
    - Behind a meter, for every step of a day: `import_price` and `export_price` (0.1 EUR/kWh), and
      `base_load` (2.75 kWh for each charger).
    - `peak` (2.75 kW for each charger), if the site pays for its peak.

    So its length is 13 × chargers + 5 × steps a day + 6. A meter adds 3 × steps a day, and `peak`
    adds one.

    Args:
        env: An environment from `gym.make`.

    Raises:
        ValueError: Another wrapper has already replaced the observation's form.
    """

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space = _scaled_space(env, core(env))

    def observation(self, observation: Any) -> Array:
        """Return the environment's dict of arrays as one scaled vector."""
        return plant.scaled(observation)


class ControllableReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Leaves out of the reward the parts that no action changes, which are only noise to a learner.

    The reward stays in euros. It is minus the sum of these costs: the cars' energy at the mid
    imbalance price, the spread between two imbalance prices, the retail lost to a grid limit, and
    any shortfalls, fees and charges on the peak. Behind a meter, what the cars add to the bill
    takes the place of the first two. Over an episode the reward differs from the profit by a
    constant, so policies rank the same by both. `info["profit"]` still holds the real profit.

    Args:
        env: An environment from `gym.make`, under any wrappers that keep its `info`.
    """

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._plant = core(env)

    def step(self, action: Any) -> _Step:
        """Step the environment, and return the controllable reward in place of the profit."""
        return _controllable_step(self.env, self._plant, action)


class AggregateAction(gym.ActionWrapper[Any, Array, Array], RecordConstructorArgs):
    """Takes one number as the action for the whole fleet.

    The action has the shape (1,). At -1 the fleet takes the sum of the observation's `lower`, in
    kWh, and at 1 the sum of its `upper`. The energy is linear in between, so 0 need not be idle.

    Args:
        env: An environment from `gym.make`.
        share: Which cars get the energy above their `lower`. With "least-laxity", the cars that can
            wait least are served first, and with "most-laxity" those that can wait longest. With
            "water-filling", all cars get as equal a flow as their bounds allow.

    Raises:
        ValueError: `share` is unknown, or another wrapper has already replaced the action.
    """

    _remaps_action = True  # Wrappers that need the environment's own action look for this mark.

    def __init__(self, env: _Env, share: str = "least-laxity") -> None:
        RecordConstructorArgs.__init__(self, share=share)
        super().__init__(env)
        self._share = share
        self.action_space = _aggregate_space(env, share)

    def action(self, action: Array) -> Array:
        """Return the action for each charger that shares out the fleet's `action`."""
        return plant.action_for_fleet(_checked(action, self), core(self)._observe(), self._share)


class PerCar(gym.Wrapper[Any, Array, Any, Array], RecordConstructorArgs):
    """Gives each charger a row of features and a reward, so that one network can serve every car.

    The observation is a float32 array of the shape (chargers, features), clipped to ±6. The row of
    a free charger is zero. There are 39 features with hourly steps, 41 with half-hours and 43 with
    quarter-hours, and one more if the site pays for its peak. A meter adds 6, or 12 with such a
    peak. They have no units: energies count as time at the car's own power, and prices are measured
    from this step's forecast in units of how much prices vary. `docs/reference.md` says what each
    feature holds.

    The action has the shape (chargers,). For each car, -1 means the observation's `lower` kWh, 0
    means as near to idle as the car may be, and 1 means its `upper` kWh. A column of the shape
    (chargers, 1) is taken too, since that is what a network gives when it is run on each row.

    The reward is unchanged. `info` gains two arrays of the shape (chargers,), both about the cars
    that the action was for:

    - `car_rewards` is each car's own reward in euros: the fall in the expected cost of the energy
      that it still needs, less what its step cost the plant.
    - `car_done` says which of those cars have left.

    Args:
        env: An environment from `gym.make`, alone or under `ControllableReward`.

    Attributes:
        feature_names: The name of each column of the observation, as a tuple.

    Raises:
        ValueError: Another wrapper has already replaced the observation's form or the action.

    Example:
        >>> env = PerCar(gym.make("V2GVPP-Home-v0"))
        >>> rows, info = env.reset(seed=0)
        >>> first_charger = dict(zip(env.feature_names, rows[0]))
    """

    _remaps_action = True  # Wrappers that need the environment's own action look for this mark.

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space = _per_car_space(env, core(env))
        self.feature_names = per_car.feature_names(core(env)._timeline.shape)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode, and return the chargers' features and the environment's `info`."""
        observation, info = self.env.reset(seed=seed, options=options)
        return per_car.features(observation), info

    def step(self, action: Array) -> _Step:
        """Step with a number from -1 to 1 for each charger, and add the cars' rewards to `info`."""
        return _per_car_step(self.env, core(self), action)


class _NativeVectorWrapper(VectorWrapper):
    """The base of the vector wrappers. It refuses any vector environment that they cannot serve."""

    def __init__(self, env: _Envs) -> None:
        unwrapped = getattr(env, "unwrapped", None)
        if not isinstance(unwrapped, V2GVectorEnv):
            raise TypeError(
                f"Expected the native environment from gym.make_vec('V2GVPP-v0'), not {env}. Any "
                "other takes the wrappers whose names do not start with Vector."
            )
        if unwrapped.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError("The vector wrappers need autoreset_mode 'NextStep' or 'Disabled'.")
        super().__init__(env)
        self._plant = unwrapped
        self.autoreset_mode = unwrapped.autoreset_mode  # TorchRL reads this attribute.

    def _set_observation_space(self, single_space: gym.Space[Any]) -> None:
        """Declare the observation space of one lane, and from it that of all lanes."""
        self.single_observation_space = single_space
        self.observation_space = batch_space(single_space, self.num_envs)


class VectorScaledObservation(_NativeVectorWrapper, gym.vector.VectorObservationWrapper):
    """Applies `ScaledObservation` in every lane. The observation has the shape (lanes, length).

    Args:
        env: The native environment of `gym.make_vec`, in any autoreset mode but "SameStep".
    """

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        self._set_observation_space(_scaled_space(env, self._plant))

    def observations(self, observations: Any) -> Array:
        """Return the environment's dict of arrays as one scaled vector for each lane."""
        return plant.scaled(observations)


class VectorControllableReward(_NativeVectorWrapper):
    """Applies `ControllableReward` in every lane. The rewards are euros of the shape (lanes,).

    Args:
        env: The native environment of `gym.make_vec`, in any autoreset mode but "SameStep".
    """

    def step(self, actions: Any) -> _Step:
        """Step every lane, and return the controllable rewards in place of the profits."""
        return _controllable_step(self.env, self._plant, actions)


class VectorAggregateAction(_NativeVectorWrapper, gym.vector.VectorActionWrapper):
    """Applies `AggregateAction` in every lane. The action has the shape (lanes, 1), from -1 to 1.

    Args:
        env: The native environment of `gym.make_vec`, in any autoreset mode but "SameStep".
        share: "least-laxity", "most-laxity" or "water-filling", as for `AggregateAction`.
    """

    _remaps_action = True  # Wrappers that need the environment's own action look for this mark.

    def __init__(self, env: _Envs, share: str = "least-laxity") -> None:
        super().__init__(env)
        self._share = share
        self.single_action_space = _aggregate_space(env, share)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Array:
        """Return the action for each lane and charger that shares out each fleet's action."""
        return plant.action_for_fleet(_checked(actions, self), self._plant._observe(), self._share)


class VectorPerCar(_NativeVectorWrapper):
    """Applies `PerCar` in every lane.

    The observation has the shape (lanes, chargers, features). The action, `info["car_rewards"]` in
    euros and `info["car_done"]` have the shape (lanes, chargers).

    Args:
        env: The native environment of `gym.make_vec`, in any autoreset mode but "SameStep".

    Attributes:
        feature_names: The name of each entry along the observation's last axis, as a tuple.
    """

    _remaps_action = True  # Wrappers that need the environment's own action look for this mark.

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        self._set_observation_space(_per_car_space(env, self._plant))
        self.feature_names = per_car.feature_names(self._plant._timeline.shape)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start episodes, and return every lane's features and the environment's `info`."""
        observations, info = self.env.reset(seed=seed, options=options)
        return per_car.features(observations), info

    def step(self, actions: Any) -> _Step:
        """Step with a number from -1 to 1 for each charger, and add the cars' rewards to `info`."""
        features, reward, terminated, truncated, info = _per_car_step(
            self.env, self._plant, actions
        )
        # Gymnasium pairs each key of a vector's `info` with a mask of the lanes that have it.
        has_stepped = info["_profit"]
        info["_car_rewards"] = has_stepped
        info["_car_done"] = has_stepped
        return features, reward, terminated, truncated, info


def _scaled_space(env: _Env | _Envs, unwrapped: _Plant) -> gym.spaces.Box:
    """Return one lane's space of scaled vectors. Raise if `env` has replaced the observation."""
    check_own_spaces(env, action=False)
    return plant.scaled_space(unwrapped._timeline.shape)


def _aggregate_space(env: _Env | _Envs, share: str) -> gym.spaces.Box:
    """Return the space of one fleet's action. Raise for an unknown `share` or a replaced action."""
    check_own_spaces(env, observation=False)
    if share not in plant.SHARES:
        raise ValueError(unknown_name("share", share, plant.SHARES))
    return gym.spaces.Box(-1, 1, (1,), np.float32)


def _per_car_space(env: _Env | _Envs, unwrapped: _Plant) -> gym.spaces.Box:
    """Return one lane's space of features by charger. Raise if `env` has replaced either space."""
    check_own_spaces(env)
    return per_car.space(unwrapped._timeline.shape, unwrapped._timeline.chargers)


def _controllable_step(env: _Env | _Envs, unwrapped: _Plant, action: Any) -> _Step:
    """Step `env`, and replace its reward by the part of the profit that actions can change."""
    observation, _, terminated, truncated, info = env.step(action)
    reward = rewards.controllable_reward(info, unwrapped._timeline.settings.retail_price)
    return observation, reward, terminated, truncated, info


def _per_car_step(env: _Env | _Envs, unwrapped: _Plant, positions: Array) -> _Step:
    """Step `env` with a position in each car's safe range, and return the step as `PerCar` does.

    The action and the cars' rewards are worked out from the observations of `unwrapped`, so a
    wrapper in between that changes the observation changes only the features.
    """
    before = unwrapped._observe()
    is_column = getattr(positions, "shape", None) == (*before["connected"].shape, 1)
    if is_column:
        positions = positions[..., 0]
    action = per_car.action_for_positions(_checked(positions, env), before)
    observation, reward, terminated, truncated, info = env.step(action)
    after = unwrapped._observe()
    settings = vars(unwrapped._timeline.settings)
    info = info | {
        "car_rewards": rewards.car_rewards(before, after, info, settings, at_forecast=False),
        "car_done": rewards.has_left(before, info),
    }
    return per_car.features(observation), reward, terminated, truncated, info


def _checked(action: Any, env: _Env | _Envs) -> Array:
    """Return `action` as an array. Raise ValueError unless it is finite and of the right shape."""
    return checked_action(action, env.action_space.shape or ())
