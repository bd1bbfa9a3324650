"""`record`, which stores an agent's episodes as an offline data set in Minari's format."""

import copy
import dataclasses
import importlib.metadata
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import v2g_gym
from v2g_gym._errors import check_whole, looks_ahead, name_of, require_extra, with_defaults
from v2g_gym._views import checked_action
from v2g_studies._runs.job import resolved
from v2g_studies._runs.users_code import Agent, agent_of, blaming, opened, policy_of
from v2g_studies._text import Progress, Shown, joined, note, number

# Minari stores each episode's seed in 64 bits, and later episodes count up from the first seed.
_LARGEST_SEED = 2**62


@dataclass(frozen=True, repr=False)
class Recording(Shown):
    """What `record` returns: where the data set is, and what it holds."""

    dataset_id: str
    """The name to pass to `minari.load_dataset`."""
    path: Path
    """The data set's folder."""
    episodes: int
    steps: int
    """The number of steps in all episodes together."""
    mean_profit: float
    """The mean profit of an episode, in euros."""
    look_ahead: list[str]
    """Which of "policy", "forecaster" and "bidder" saw the future."""

    def as_dict(self) -> dict[str, Any]:
        """Return what `v2g-gym data record --json` prints."""
        return vars(self) | {"path": str(self.path)}

    def _blocks(self) -> list[str]:
        """Return the one paragraph that is printed."""
        lines = [
            f"Recorded {self.steps:,} steps in {self.path}. Episodes: {self.episodes:,}, with a "
            f"mean profit of {number(self.mean_profit, 2)} euros.",
            f'Open it with minari.load_dataset("{self.dataset_id}").',
        ]
        if self.look_ahead:
            lines.append(f"The {joined(self.look_ahead)} saw the future.")
        return ["\n".join(lines)]


def record(
    agent: Agent,
    env: str = "V2GVPP-v0",
    *,
    dataset_id: str | None = None,
    episodes: int = 10,
    seed: int = 0,
    progress: Progress = None,
    **settings: Any,
) -> Recording:
    """Write an agent's episodes into Minari's folder, `MINARI_DATASETS_PATH` or ~/.minari.

    This needs the 'offline' extra. The data set appears only when all episodes are recorded.

    Args:
        agent: A built-in agent's name, a policy file, or a function that takes the environment
            and returns a policy.
        env: The id of the environment to record.
        dataset_id: The data set's name in Minari. By default it is "v2g/AGENT-v0".
        episodes: The number of episodes to record.
        seed: The seed of the first episode. Each further episode takes the next number.
        progress: A function that is called after each episode with the share that is done.
        settings: Any other arguments of `gym.make`. By default an episode is a week of the
            training split.

    Returns:
        An object with the data set's `dataset_id`, `path`, `steps` and `mean_profit` in euros.

    Raises:
        FileExistsError: Minari already has a data set of that name.
        ValueError: An argument is not valid, or the agent fails.

    Example:
        >>> recording = record("mpc", episodes=100)
        >>> dataset = minari.load_dataset(recording.dataset_id)
    """
    for module in ("minari", "h5py"):
        require_extra(module, "offline", "Recording")
    check_whole("episodes", episodes, 1)
    check_whole("seed", seed, 0, _LARGEST_SEED)
    agent_name = name_of(agent)
    agent = agent_of(agent)
    dataset_id = dataset_id or _default_dataset_id(agent_name)

    with _new_dataset_folder(dataset_id) as (scratch, final_path), opened(agent):
        plant = gym.make(env, **_storable_settings(env, settings))
        recorder = _EpisodeRecorder(v2g_gym.wrappers.Recordable(plant))
        with blaming(agent_name, agent):
            policy = policy_of(agent, plant)
        storage = _new_storage(scratch, recorder.env, policy)

        profits = []
        look_ahead = ["policy"] if looks_ahead(agent) else []
        for episode in range(episodes):
            with blaming(agent_name, agent):
                result = v2g_gym.evaluate(policy, recorder, int(seed) + episode)
            storage.update_episodes([recorder.last_episode()])
            profits.append(result.profit)
            look_ahead += [part for part in result.look_ahead if part not in look_ahead]
            if progress:
                progress((episode + 1) / episodes)
        storage.update_metadata(_metadata(dataset_id, agent_name, env, result, look_ahead))
        steps = int(storage.total_steps)
    mean_profit = float(np.mean(profits))
    return Recording(dataset_id, final_path, int(episodes), steps, mean_profit, look_ahead)


def _default_dataset_id(agent_name: str) -> str:
    """Return "v2g/AGENT-v0", with dashes for the characters that Minari does not allow."""
    safe_name = re.sub(r"[^A-Za-z0-9]+", "-", agent_name).strip("-")
    return f"v2g/{safe_name}-v0"


def _new_storage(folder: Path, env: gym.Env[Any, Any], policy: Any) -> Any:
    """Create Minari's empty storage in `folder`, with a spec from which `env` can be made again."""
    from minari.dataset.minari_storage import MinariStorage

    spec = env.spec
    assert spec is not None
    if getattr(policy, "without_contracts", False):
        # Such a policy is evaluated with contracts off, so a replay must have them off too.
        spec = dataclasses.replace(spec, kwargs=spec.kwargs | {"contract_hours": 0})
    return MinariStorage.new(folder, env.observation_space, env.action_space, spec)


def _metadata(
    dataset_id: str, agent_name: str, env: str, result: v2g_gym.Result, look_ahead: list[str]
) -> dict[str, Any]:
    """Return what Minari stores about a data set. `result` is that of any one of its episodes.

    `look_ahead` names the components, such as "policy", that saw the future.
    """
    provenance = {key: value for key, value in result.run.items() if key != "seed"}
    settings = provenance["settings"]
    description = f"{agent_name} on {env}: the {settings['split']} split of {settings['dataset']}."
    if look_ahead:
        description += f" The {joined(look_ahead)} saw the future."
    return {
        "dataset_id": dataset_id,
        "algorithm_name": agent_name,
        "description": description,
        "minari_version": importlib.metadata.version("minari"),
        "requirements": [f"v2g-gym>={v2g_gym.__version__}"],
        "look_ahead": look_ahead,
        "run": provenance,
    }


def _storable_settings(env: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the checked arguments of `gym.make` in a form that a recording can store.

    A built-in data set is stored by its name, and a user's data set in full. A user's function
    cannot be stored, so it is refused.
    """
    dataset_as_given = with_defaults(env, settings).get("dataset", "synthetic")
    settings = resolved(env, settings)
    for role in ("forecaster", "bidder"):
        if callable(settings.get(role)):
            raise ValueError(
                f"A recording cannot hold the {role} {name_of(settings[role])}, so its environment "
                "could not be recovered. Use a built-in one."
            )
    if not isinstance(dataset_as_given, str):
        note("the recording holds all the sessions and prices of your data, of every split.")
    return settings | {"dataset": dataset_as_given}


@contextmanager
def _new_dataset_folder(dataset_id: str) -> Iterator[tuple[Path, Path]]:
    """Yield a scratch folder to write a Minari data set into, and the data set's final path.

    The data set is moved to that path only if the `with` block succeeds.
    """
    from minari import namespace
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        group, _name, _version = parse_dataset_id(dataset_id)
    except (ValueError, TypeError):  # Minari raises a TypeError if the version is missing.
        raise ValueError(
            f"dataset_id (--id) must be like name-v0 or group/name-v0, not {dataset_id!r}."
        ) from None
    final_path = get_dataset_path(dataset_id)
    _check_not_taken(dataset_id, final_path)

    # Minari passes over hidden folders, so even a killed run leaves nothing that it would list.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=get_dataset_path()) as hidden:
        scratch = Path(hidden, "set")
        scratch.mkdir()
        yield scratch / "data", final_path
        _check_not_taken(dataset_id, final_path)  # Another process may have taken it meanwhile.
        if group and group not in namespace.list_local_namespaces():
            namespace.create_namespace(group)
        scratch.rename(final_path)


def _check_not_taken(dataset_id: str, path: Path) -> None:
    """Raise an error if the data set's folder exists, so that nothing is overwritten."""
    if path.exists():
        raise FileExistsError(
            f"The Minari data set {dataset_id} exists already, in {path}. Choose another "
            "dataset_id (--id)."
        )


class _Step(NamedTuple):
    """The action of one step, and what came of it."""

    action: Any
    reward: Any
    terminated: bool
    truncated: bool


class _EpisodeRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper that remembers the latest episode. Minari's `DataCollector` would need JAX."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Reset the environment, and forget the episode before."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._seed = seed
        self._observations: list[dict[str, Any]] = []
        self._infos: list[dict[str, Any]] = []
        self._steps: list[_Step] = []
        self._remember(observation, info)
        return observation, info

    def step(self, action: Any) -> Any:
        """Take a step and remember it.

        The action is first clipped to its space and rounded to float32. The environment then
        gets exactly what is stored, so that a replay gives the same rewards.
        """
        action = checked_action(action, self.action_space.shape or ())
        action = action.clip(-1, 1).astype(np.float32)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._remember(observation, info)
        self._steps.append(_Step(action, reward, terminated, truncated))
        return observation, reward, terminated, truncated, info

    def _remember(self, observation: dict[str, Any], info: dict[str, Any]) -> None:
        """Keep copies of the observation and the info, because a policy may write into them."""
        self._observations.append(copy.deepcopy(observation))
        self._infos.append(copy.deepcopy(info))

    def last_episode(self) -> Any:
        """Return the latest episode as Minari's `EpisodeBuffer`."""
        from minari.data_collector import EpisodeBuffer

        return EpisodeBuffer(
            seed=self._seed,
            observations=_stack_by_key(self._observations),
            actions=[step.action for step in self._steps],
            rewards=[step.reward for step in self._steps],
            terminations=[step.terminated for step in self._steps],
            truncations=[step.truncated for step in self._steps],
            infos=_stack_by_key(self._infos),
        )


def _stack_by_key(dicts: list[dict[str, Any]]) -> dict[str, Any]:
    """Turn one dict for each step into one dict of arrays, whose first axis is the step."""
    return {key: np.stack([entry[key] for entry in dicts]) for key in dicts[0]}
