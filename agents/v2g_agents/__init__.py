"""Learned policies, and training with Stable-Baselines3. Only training needs the `rl` extra."""

from v2g_agents._lookup import POLICIES, Found, find_agent, load_policy, make_policy
from v2g_agents._rl import make_vec_env, train
from v2g_agents._settings import TrainSettings
from v2g_agents._snapshot import Snapshot

__all__ = [
    "POLICIES",
    "Found",
    "Snapshot",
    "TrainSettings",
    "find_agent",
    "load_policy",
    "make_policy",
    "make_vec_env",
    "train",
]
