"""Figures that a release gave. `python tests/pins.py` records them in tests/samples, once.

Recording needs `V2G_GYM_DATA`, because the scores are those on the real test splits.
"""

import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np

import v2g_agents
import v2g_gym
import v2g_studies
from support import car, site

REAL_TRACKS = {
    "V2GVPP-v0": "nl-2019",
    "V2GVPP-Public-v0": "public-2024",
    "V2GVPP-Home-v0": "home-2025",
    "V2GVPP-Work-v0": "work-2025",
    "V2GVPP-Site-v0": "work-2025",
    "V2GVPP-Office-v0": "office-2019",
}
DAYS = 14


def profits_and_scores(env_id):
    """The profit and score of each agent on the first two weeks of a real test split."""
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        dataset = v2g_gym.load_dataset(REAL_TRACKS[env_id])
        env = gym.make(env_id, dataset=dataset, split="test", days=DAYS)
    first_day = dataset.splits["test"][0]
    agents = ["asap", "oracle", "mpc", "smpc", "smpc-online"]
    if dataset.meters is None:
        agents.append("ppo-fleet")  # It cannot see a meter.
    results = {
        name: v2g_gym.evaluate(v2g_agents.make_policy(name, env), env, start=first_day)
        for name in agents
    }
    return {
        name: {
            "profit": result.profit,
            "score": v2g_gym.score(result, results["asap"], results["oracle"])[0],
        }
        for name, result in results.items()
    }


def small_assessment():
    """The JSON of `assess` for twelve weeks of a site that has three cars a night."""
    past, days = 28, 56
    rng = np.random.default_rng(0)
    evenings = 24 * np.arange(-past, days - 1).repeat(3) + rng.uniform(
        16, 21, 3 * (past + days - 1)
    )
    cars = [car(time, time + rng.uniform(9, 15), rng.uniform(5, 30)) for time in evenings]
    hours = np.arange(24 * (past + days))
    day_ahead = 0.12 + 0.08 * np.cos((hours - 19) * np.pi / 12)
    imbalance = day_ahead + rng.normal(0, 0.04, len(hours))
    dataset = site(cars, day_ahead, imbalance, days=days, past=past)
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        assessment = v2g_studies.assess(dataset, import_fee=0.02, workers=1)
    return json.loads(json.dumps(assessment.as_dict()))


if __name__ == "__main__":
    pinned = {
        "scores": {env_id: profits_and_scores(env_id) for env_id in REAL_TRACKS},
        "assess": small_assessment(),
    }
    path = Path(__file__).parent / "samples" / f"figures-{v2g_gym.__version__}.json"
    with path.open("x") as file:
        file.write(json.dumps(pinned, indent=1) + "\n")
