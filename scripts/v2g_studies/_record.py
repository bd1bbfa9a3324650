"""`record`, which stores an agent's episodes as an offline data set in Minari's format."""

import dataclasses
import importlib.metadata
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import v2g_baselines
import v2g_gym
from v2g_gym._errors import check_whole, name_of, require_extra, with_defaults
from v2g_studies._episode_recorder import EpisodeRecorder
from v2g_studies._runs.job import resolved
from v2g_studies._runs.making import flagged_if_it_saw_ahead, make_agent, peeking_note_of
from v2g_studies._runs.users_code import Agent, agent_of, blaming, opened
from v2g_studies._standings import REFERENCE_AGENTS
from v2g_studies._text import Progress, Shown, joined, note, number

# Minari stores each episode's seed in 64 bits, and later episodes count up from the first seed.
_LARGEST_SEED = 2**62
# A smaller gain of the oracle over `asap` is only the rounding of its solver.
_LEAST_GAIN_EUR = 1e-4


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
    peeking_note: str | None = None
    """If the agent saw the future without declaring it, what it did and what to do instead."""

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
        if self.peeking_note:
            lines.append(self.peeking_note)
        return ["\n".join(lines)]


def record(
    agent: Agent,
    env: str = "V2GVPP-v0",
    *,
    dataset_id: str | None = None,
    episodes: int = 10,
    seed: int = 0,
    flat: bool = False,
    progress: Progress = None,
    **settings: Any,
) -> Recording:
    """Write an agent's episodes into Minari's folder, `MINARI_DATASETS_PATH` or ~/.minari.

    This needs the 'offline' extra. The data set appears only when all episodes are recorded.

    It holds the plant's own observations, actions and rewards, whatever wrappers the agent acts
    under. Its reference scores are the mean profits of `asap` and `oracle` on the same episodes,
    so `minari.get_normalized_score` of a mean return on those seeds is the benchmark's score.

    Args:
        agent: A built-in agent's name, a policy file, or a function that takes the environment
            and returns a policy, or a pair of a policy and that environment under wrappers.
        env: The id of the environment to record.
        dataset_id: The data set's name in Minari. By default it is "v2g/AGENT-v0".
        episodes: The number of episodes to record.
        seed: The seed of the first episode. Each further episode takes the next number.
        flat: Whether to store each observation as the one vector of `ScaledObservation`, for
            libraries that take no dict, such as d3rlpy. It does not change what the agent sees.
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
    seeds = range(int(seed), int(seed) + episodes)

    with _new_dataset_folder(dataset_id) as (scratch, final_path), opened(agent):
        settings = _storable_settings(env, settings)
        # The recorder lies under any wrappers of the agent's, so they cannot change what it sees.
        recorder = EpisodeRecorder(gym.make(env, **settings), flat=flat)
        with blaming(agent_name, agent):
            made = make_agent(agent, recorder)
        storage = _new_storage(scratch, recorder.env_as_stored, made.policy)
        references = _ReferenceScores(gym.make(env, **settings))

        profits = []
        foresight = _Foresight()
        for episode_seed in seeds:
            with blaming(agent_name, agent):
                result = v2g_gym.evaluate(made.policy, made.env, episode_seed)
                episode = recorder.finished_episode(episode_seed)
            storage.update_episodes([episode])
            profits.append(result.profit)
            foresight.add(flagged_if_it_saw_ahead(result, agent, made))
            references.add(episode_seed)
            if progress:
                progress(len(profits) / episodes)
        metadata = _metadata(dataset_id, agent_name, env, result, foresight)
        storage.update_metadata(metadata | references.metadata())
        steps = int(storage.total_steps)
    return Recording(
        dataset_id,
        final_path,
        int(episodes),
        steps,
        mean_profit=float(np.mean(profits)),
        look_ahead=foresight.components,
        peeking_note=foresight.peeking_note,
    )


@dataclass
class _Foresight:
    """What saw the future in any of the episodes so far."""

    components: list[str] = field(default_factory=list)
    """Which of "policy", "forecaster" and "bidder" did."""
    peeking_note: str | None = None
    """If the agent did so without declaring it, what it did and what to do instead."""

    def add(self, result: v2g_gym.Result) -> None:
        """Take in the flags of one more episode."""
        self.components += [part for part in result.look_ahead if part not in self.components]
        self.peeking_note = self.peeking_note or peeking_note_of([result])


class _ReferenceScores:
    """The two ends of Minari's normalised score: the mean profits of `asap` and of `oracle`.

    Profits differ far more between weeks than between agents, so both are run on the very episodes
    that are recorded. They need an `env` of their own, because the oracle looks ahead in it.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env = env
        self._policies = {name: v2g_baselines.make_policy(name, env) for name in REFERENCE_AGENTS}
        self._profits: dict[str, list[float]] = {name: [] for name in REFERENCE_AGENTS}

    def add(self, seed: int) -> None:
        """Run both agents on the episode of this seed."""
        for name, policy in self._policies.items():
            self._profits[name].append(v2g_gym.evaluate(policy, self._env, seed).profit)

    def metadata(self) -> dict[str, Any]:
        """Return the scores under Minari's keys, or nothing if there is no gain to divide by."""
        asap_profit = float(np.mean(self._profits["asap"]))
        oracle_profit = float(np.mean(self._profits["oracle"]))
        if oracle_profit - asap_profit < _LEAST_GAIN_EUR:
            note("the recording has no reference scores, since oracle earns no more than asap.")
            return {}
        return {
            "ref_min_score": asap_profit,
            "ref_max_score": oracle_profit,
            "num_episodes_average_score": len(self._profits["asap"]),
        }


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
    dataset_id: str, agent_name: str, env: str, result: v2g_gym.Result, foresight: _Foresight
) -> dict[str, Any]:
    """Return what Minari stores about a data set. `result` is that of any one of its episodes."""
    provenance = {key: value for key, value in result.run.items() if key != "seed"}
    settings = provenance["settings"]
    description = f"{agent_name} on {env}: the {settings['split']} split of {settings['dataset']}."
    if foresight.components:
        description += f" The {joined(foresight.components)} saw the future."
    if foresight.peeking_note:
        description += f" {foresight.peeking_note}"
    return {
        "dataset_id": dataset_id,
        "algorithm_name": agent_name,
        "description": description,
        "minari_version": importlib.metadata.version("minari"),
        "requirements": [f"v2g-gym>={v2g_gym.__version__}"],
        "look_ahead": foresight.components,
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
