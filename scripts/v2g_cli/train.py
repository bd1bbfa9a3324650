"""`v2g-gym train`, which trains a policy by reinforcement learning."""

import dataclasses
import shlex
from pathlib import Path
from typing import Any

import click

import v2g_agents
import v2g_gym
from v2g_cli.config import config_option
from v2g_cli.environment_options import environment_options, environment_settings
from v2g_cli.meter_options import tariff_flags
from v2g_cli.options import FOLDER, flag, option_for, together
from v2g_cli.terminal import Command, json_option, print_json, print_notes, say, working
from v2g_gym._errors import with_defaults

_TRAINING_FIELDS = dataclasses.fields(v2g_agents.TrainSettings)
_training_options = together(
    *(option_for(field, default=field.default) for field in _TRAINING_FIELDS)
)


@click.command(cls=Command)
@click.option(
    "--out",
    type=FOLDER,
    help="The folder for the policy, its checkpoint and its learning curves. The default is "
    "runs/ALGORITHM-SEED.",
)
@_training_options
@environment_options()
@click.option(
    "--days", type=int, help="The number of days in a training episode. The default is 7."
)
@config_option
@json_option
def train(out: Path | None, days: int | None, as_json: bool, **flags: Any) -> None:
    """Train a policy with PPO or SAC.

    Training runs in rounds, and keeps the policy of the round that does best on the validation
    split. With --view fleet it keeps the last round's. After an interruption, the same command
    carries on from the last checkpoint. This needs the 'rl' extra.

    \b
    Examples:
      v2g-gym train --out runs/ppo
      v2g-gym train --algorithm sac --dataset nl-2024 --out runs/sac-2024
      v2g-gym train --view fleet --mix generated --imitate smpc --out runs/fleet
    """
    training_flags = {field.name: flags[field.name] for field in _TRAINING_FIELDS}
    training = v2g_agents.TrainSettings(**training_flags)
    if out is None:
        agent = "ppo-fleet" if training.view == "fleet" else training.algorithm
        out = Path("runs", f"{agent}-{training.seed}")

    env = flags["env"]
    settings = environment_settings(flags)
    if days is not None:
        settings["days"] = days
    dataset = with_defaults(env, settings).get("dataset")
    if isinstance(dataset, str):  # The notes on a user's own files were printed as they were read.
        print_notes(v2g_gym.load_dataset(dataset).notes)

    with working("Training") as progress:
        policy_file = v2g_agents.train(out, training, env=env, progress=progress, **settings)
    about = v2g_agents.load_policy(policy_file).about
    if as_json:
        print_json({"policy": str(policy_file), **about})
        return
    profits = "; ".join(f"{profit:,.0f}" for profit in about["validation_profits"])
    say(f"Validation profit by round, in euros: {profits}")
    say(f"Kept round {about['kept_round']}: {policy_file}")
    say(f"Compare it:  {_benchmark_command(policy_file, training.mix, env, settings)}")
    say(f"See curves:  tensorboard --logdir {out / 'tensorboard'}")


def _benchmark_command(
    policy_file: Path, mix: str | None, env: str, settings: dict[str, Any]
) -> str:
    """Return the shell command that benchmarks a policy under the settings of its training.

    A policy that was trained on a `mix` of environments is run on the suite of that name.
    """
    words = ["v2g-gym", "benchmark"]
    if mix:
        return shlex.join([*words, "--suite", mix, "--agents", f"smpc,{policy_file}"])

    words += ["--env", env, "--agents", f"paper,mpc,{policy_file}"]
    comment = ""
    for name, value in settings.items():
        if isinstance(value, v2g_gym.Dataset):
            comment = "  # and the same flags for your files"
        elif isinstance(value, v2g_gym.Tariff):
            words += tariff_flags(value)
        elif isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif name != "days":  # A benchmark runs the whole split, however long the episodes were.
            words += [flag(name), str(value)]
    return shlex.join(words) + comment
