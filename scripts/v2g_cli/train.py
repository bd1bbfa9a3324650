"""v2g-gym train"""

import dataclasses
import shlex
from pathlib import Path
from typing import Any

import click

import v2g_agents
import v2g_gym
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.terminal import json_option, note, print_json, say, working
from v2g_gym._errors import with_defaults

_FIELDS = dataclasses.fields(v2g_agents.TrainSettings)


@click.command()
@click.option("--out", type=options.FOLDER, help="By default runs/ALGORITHM-SEED.")
@options.together(*(options.option_for(field, default=field.default) for field in _FIELDS))
@options.environment_options()
@click.option("--days", type=int, help="Days in a training episode. By default 7.")
@config_option
@json_option
def train(out: Path | None, days: int | None, as_json: bool, **flags: Any) -> None:
    """Train a policy with PPO or SAC. Needs the 'rl' extra.

    The policy that does best on the validation split is kept, or with the fleet view the last.
    After an interruption, the same command carries on from the last checkpoint.

    \b
    Examples:
      v2g-gym train --out runs/ppo
      v2g-gym train --algorithm sac --dataset nl-2024 --out runs/sac-2024
      v2g-gym train --view fleet --mix generated --imitate smpc --out runs/fleet
    """
    settings = v2g_agents.TrainSettings(**{field.name: flags[field.name] for field in _FIELDS})
    agent = "ppo-fleet" if settings.view == "fleet" else settings.algorithm
    out = out or Path("runs", f"{agent}-{settings.seed}")
    environment = options.environment_settings(flags)
    environment |= {} if days is None else {"days": days}
    if isinstance(name := with_defaults(flags["env"], environment).get("dataset"), str):
        for line in v2g_gym.load_dataset(name).notes:
            note(f"Note: {line}")
    with working("Training") as progress:
        path = v2g_agents.train(out, settings, env=flags["env"], progress=progress, **environment)
    about = v2g_agents.load_policy(path).about
    if as_json:
        print_json({"policy": str(path), **about})
    else:
        profits = about["validation_profits"]
        say(f"Validation profit by round, in euros: {'; '.join(map('{:,.0f}'.format, profits))}")
        say(f"Kept round {about['kept_round']}: {path}")
        suite = f"v2g-gym benchmark --suite {settings.mix} --agents {shlex.quote(f'smpc,{path}')}"
        compared = suite if settings.mix else _comparison(path, flags["env"], environment)
        say(f"Compare it:  {compared}")
        say(f"See curves:  tensorboard --logdir {out / 'tensorboard'}")


def _comparison(policy: Path, env: str, settings: dict[str, Any]) -> str:
    """The benchmark under the settings that the policy was trained with."""
    words, more = ["v2g-gym", "benchmark", "--env", env, "--agents", f"paper,mpc,{policy}"], ""
    for name, value in settings.items():
        if isinstance(value, v2g_gym.Dataset):
            more = "  # and the same flags for your files"
        elif isinstance(value, bool):
            words += [options.flag(name if value else f"no_{name}")]
        elif name != "days":
            words += [options.flag(name), str(value)]
    return shlex.join(words) + more
