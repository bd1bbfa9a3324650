"""The memory and time of the largest jobs, each in a fresh process."""

from collections.abc import Iterator

from speed_parts.measuring import Measurement, usage_of

_REAL_DATASETS = {
    "V2GVPP-Public-v0": "public-2024",
    "V2GVPP-Home-v0": "home-2025",
    "V2GVPP-Site-v0": "work-2025",
}
_SESSIONS_IN_SMALL_YEAR = 100_000

_RUN_ORACLE = """
import gymnasium as gym, v2g_baselines, v2g_gym
env = gym.make("{env_id}", dataset="{dataset}", split="test", days=None)
v2g_gym.evaluate(v2g_baselines.make_policy("oracle", env), env)
"""
_RUN_GENERATED_YEAR = """
import gymnasium as gym, v2g_baselines, v2g_gym
data = v2g_gym.generate_dataset(train_years=1, sessions_per_day={sessions} / 365)
env = gym.make("V2GVPP-v0", dataset=data, split="test", days=None)
result = v2g_gym.evaluate(v2g_baselines.make_policy("mpc", env), env)
print(f"{{len(result.sessions):,}} sessions on {{env.action_space.shape[0]:,}} chargers")
"""


def oracle_memory() -> Iterator[Measurement]:
    """Measure the oracle's peak memory on the whole test split of each real fleet."""
    for env_id, dataset in _REAL_DATASETS.items():
        usage = usage_of(_RUN_ORACLE.format(env_id=env_id, dataset=dataset))
        details = f"{dataset}, {usage.seconds:.0f} s"
        yield Measurement(f"the oracle on {env_id}, GiB", usage.peak_gib, "<", 4, details)


def ten_times_the_sessions() -> Iterator[Measurement]:
    """Compare a generated year of a million sessions under `mpc` with one of a tenth as many."""
    small = usage_of(_RUN_GENERATED_YEAR.format(sessions=_SESSIONS_IN_SMALL_YEAR))
    large = usage_of(_RUN_GENERATED_YEAR.format(sessions=10 * _SESSIONS_IN_SMALL_YEAR))
    name = "ten times the sessions"
    times = f"{large.seconds:.1f} / {small.seconds:.1f} s"
    yield Measurement(f"{name}: time", large.seconds / small.seconds, "<", 12, times)
    memory_ratio = large.peak_gib / small.peak_gib
    yield Measurement(f"{name}: memory", memory_ratio, "<", 12, f"from {small.output}")
    yield Measurement("the larger year under mpc, GiB", large.peak_gib, "<", 4, large.output)
