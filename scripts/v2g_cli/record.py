"""`v2g-gym data record`, which stores an agent's episodes for offline RL."""

from typing import Any

import click

import v2g_studies
from v2g_cli.config import config_option
from v2g_cli.environment_options import SETTING_FIELDS, environment_options, environment_settings
from v2g_cli.options import AGENT_HELP, only_given, option_for
from v2g_cli.terminal import Command, json_option, show, working


@click.command(cls=Command)
@click.option("--agent", required=True, help=f"The agent to record. {AGENT_HELP}")
@click.option(
    "--id",
    "dataset_id",
    help="The data set's name in Minari, which must be new. The default is v2g/AGENT-v0.",
)
@click.option(
    "--episodes", type=click.IntRange(1), help="Record this many episodes. The default is 10."
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    help="The seed of the first episode. Each further episode takes the next number. The default "
    "is 0.",
)
@click.option(
    "--flat",
    is_flag=True,
    help="Store each observation as one scaled vector, for libraries such as d3rlpy.",
)
@environment_options()
@option_for(SETTING_FIELDS["split"])
@click.option("--days", type=int, help="The number of days in an episode. The default is 7.")
@config_option
@json_option
def record(as_json: bool, **flags: Any) -> None:
    """Record an agent's episodes as a Minari data set, for offline RL.

    The data set goes into the folder that the environment variable MINARI_DATASETS_PATH names, or
    else into ~/.minari. This needs the 'offline' extra. The agents asap and oracle are run on the
    same episodes, to give the 0 and the 1 of Minari's normalised score.

    \b
    Example:
      v2g-gym data record --agent smpc --env V2GVPP-Home-v0 --episodes 100 --id v2g/home-smpc-v0
    """
    settings = environment_settings(flags)
    with working("Recording") as progress:
        recording = v2g_studies.record(progress=progress, **only_given(flags), **settings)
    show(recording, as_json)
