"""The files that belong to a Stable-Baselines3 model. Naming them needs no torch."""

import re
from pathlib import Path


def statistics_files(model: Path) -> list[Path]:
    """Where the model's `VecNormalize` may lie. The first that exists is used."""
    files = [
        model.with_name(f"{model.stem}_vecnormalize.pkl"),
        model.with_suffix("") / "vecnormalize.pkl",  # RL Baselines3 Zoo's.
    ]
    if checkpoint := re.fullmatch(r"(.*)(_\d+_steps)", model.stem):  # `CheckpointCallback`'s.
        files.append(model.with_name("{}_vecnormalize{}.pkl".format(*checkpoint.groups())))
    return files
