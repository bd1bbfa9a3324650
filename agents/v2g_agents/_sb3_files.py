"""The names of the files that belong to a Stable-Baselines3 model. This module needs no torch."""

import re
from pathlib import Path


def statistics_files(model: Path) -> list[Path]:
    """Return the paths at which the `VecNormalize` of the model file may have been saved.

    They need not exist, and the first one that does is used.
    """
    beside_the_model = model.with_name(f"{model.stem}_vecnormalize.pkl")
    as_rl_zoo_saves_it = model.with_suffix("") / "vecnormalize.pkl"
    files = [beside_the_model, as_rl_zoo_saves_it]

    # `CheckpointCallback` saves run_vecnormalize_500_steps.pkl beside run_500_steps.zip.
    checkpoint = re.fullmatch(r"(?P<prefix>.*)_(?P<steps>\d+)_steps", model.stem)
    if checkpoint:
        name = f"{checkpoint['prefix']}_vecnormalize_{checkpoint['steps']}_steps.pkl"
        files.append(model.with_name(name))
    return files
