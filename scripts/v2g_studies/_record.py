"""An agent's episodes as an offline data set in Minari's format."""

import copy
import dataclasses
import importlib.metadata
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import v2g_gym
from v2g_gym._errors import check_whole, looks_ahead, name_of, require_extra, with_defaults
from v2g_gym._views import checked_action
from v2g_studies._runs.job import resolved
from v2g_studies._runs.users_code import Agent, agent_of, blaming, opened, policy_of
from v2g_studies._text import Progress, Shown, joined, note, number


@dataclass(frozen=True, repr=False)
class Recording(Shown):
    """What `record` returns."""

    dataset_id: str
    """What `minari.load_dataset` takes."""
    path: Path
    episodes: int
    steps: int
    mean_profit: float
    """Euros an episode."""
    look_ahead: list[str]

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return vars(self) | {"path": str(self.path)}

    def _blocks(self) -> list[str]:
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

    Args:
        agent: As in `benchmark`.
        env: The environment's id.
        dataset_id: The recording's name in Minari. By default "v2g/AGENT-v0".
        episodes: How many to record.
        seed: Of the first episode. Each further one takes the next.
        progress: Called now and then with the share of the work that is done.
        settings: Those of `gym.make`, and so by default weeks of the training split.
    """
    for module in ("minari", "h5py"):
        require_extra(module, "offline", "Recording")
    from minari.dataset.minari_storage import MinariStorage

    check_whole("episodes", episodes, 1)
    check_whole("seed", seed, 0, 2**62)
    name, agent = name_of(agent), agent_of(agent)
    dataset_id = dataset_id or f"v2g/{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')}-v0"
    with _new_folder(dataset_id) as (scratch, path), opened(agent):
        plant = gym.make(env, **_storable(env, settings))
        tape = _Tape(v2g_gym.wrappers.Recordable(plant))
        with blaming(name, agent):
            policy = policy_of(agent, plant)
        spec = tape.env.spec
        assert spec is not None
        if getattr(policy, "without_contracts", False):
            spec = dataclasses.replace(spec, kwargs=spec.kwargs | {"contract_hours": 0})
        storage = MinariStorage.new(scratch, plant.observation_space, plant.action_space, spec)

        profits, seen = [], ["policy"] if looks_ahead(agent) else []
        for episode in range(episodes):
            with blaming(name, agent):
                result = v2g_gym.evaluate(policy, tape, int(seed) + episode)
            storage.update_episodes([tape.episode()])
            profits.append(result.profit)
            seen += [part for part in result.look_ahead if part not in seen]
            if progress:
                progress((episode + 1) / episodes)
        run = {key: value for key, value in result.run.items() if key != "seed"}
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "algorithm_name": name,
                "description": f"{name} on {env}: the {run['settings']['split']} split of "
                f"{run['settings']['dataset']}."
                + (f" The {joined(seen)} saw the future." if seen else ""),
                "minari_version": importlib.metadata.version("minari"),
                "requirements": [f"v2g-gym>={v2g_gym.__version__}"],
                "look_ahead": seen,
                "run": run,
            }
        )
        steps = int(storage.total_steps)
    return Recording(dataset_id, path, int(episodes), steps, float(np.mean(profits)), seen)


def _storable(env: str, settings: dict[str, Any]) -> dict[str, Any]:
    """A built-in data set goes into a recording by its name, and any other in full."""
    dataset = with_defaults(env, settings).get("dataset", "synthetic")
    settings = resolved(env, settings)
    for role in ("forecaster", "bidder"):
        if callable(settings.get(role)):
            raise ValueError(
                f"A recording cannot hold the {role} {name_of(settings[role])}, so its environment "
                "could not be recovered. Use a built-in one."
            )
    if not isinstance(dataset, str):
        note("the recording holds all the sessions and prices of your data, of every split.")
    return settings | {"dataset": dataset}


@contextmanager
def _new_folder(dataset_id: str) -> Iterator[tuple[Path, Path]]:
    """Yield where to write, and the data set's path, which exists once the block has succeeded."""
    from minari import namespace
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        group = parse_dataset_id(dataset_id)[0]
    except (ValueError, TypeError):  # The latter is for a missing version.
        raise ValueError(
            f"dataset_id (--id) must be like name-v0 or group/name-v0, not {dataset_id!r}."
        ) from None
    path = get_dataset_path(dataset_id)

    def check_free() -> None:
        if path.exists():
            raise FileExistsError(
                f"The Minari data set {dataset_id} exists already, in {path}. Choose another "
                "dataset_id (--id)."
            )

    check_free()
    # Minari passes over hidden folders, so even a killed run leaves nothing that it would list.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=get_dataset_path()) as hidden:
        (scratch := Path(hidden, "set")).mkdir()
        yield scratch / "data", path
        check_free()
        if group and group not in namespace.list_local_namespaces():
            namespace.create_namespace(group)
        scratch.rename(path)


class _Tape(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the last episode. Minari's own collector would need JAX."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._seed, self._sights = seed, [copy.deepcopy((observation, info))]
        self._steps: list[tuple[Any, ...]] = []
        return observation, info

    def step(self, action: Any) -> Any:
        """The action is taken as it is stored, inside its space, so that a replay is exact."""
        action = checked_action(action, self.action_space.shape or ())
        action = action.clip(-1, 1).astype(np.float32)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._sights.append(copy.deepcopy((observation, info)))  # A policy may write into them.
        self._steps.append((action, reward, terminated, truncated))
        return observation, reward, terminated, truncated, info

    def episode(self) -> Any:
        from minari.data_collector import EpisodeBuffer

        observations, infos = (
            {key: np.stack([each[key] for each in rows]) for key in rows[0]}
            for rows in zip(*self._sights, strict=True)
        )
        actions, rewards, terminations, truncations = map(list, zip(*self._steps, strict=True))
        return EpisodeBuffer(
            seed=self._seed,
            observations=observations,
            actions=actions,
            rewards=rewards,
            terminations=terminations,
            truncations=truncations,
            infos=infos,
        )
