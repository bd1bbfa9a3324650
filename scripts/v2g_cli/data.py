"""`v2g-gym data`, which downloads data sets, checks a user's files and records agents."""

import sys
from pathlib import Path
from typing import Any

import click

import v2g_gym
import v2g_studies
from v2g_cli.config import config_option
from v2g_cli.environment_options import SETTING_FIELDS, environment_options, environment_settings
from v2g_cli.options import AGENT_HELP, FILE, only_given, option_for
from v2g_cli.reading_options import file_sources, reading_options
from v2g_cli.terminal import Group, json_option, print_json, say, show, working

# The other data sets are generated, and have no files.
_DOWNLOADABLE = [name for name, files in v2g_gym.DATASETS.items() if files]


@click.group(cls=Group)
def data() -> None:
    """Download the real data sets, check files of your own, or record an agent.

    \b
    Examples:
      v2g-gym data fetch nl-2019
      v2g-gym data check sessions.csv
      v2g-gym data record --agent smpc
    """


@data.command()
@click.argument("names", nargs=-1, type=click.Choice(_DOWNLOADABLE))
@json_option
def fetch(names: tuple[str, ...], as_json: bool) -> None:
    """Download real data sets, and verify their checksums.

    Without a name, all data sets are downloaded. The files go into the folder that the environment
    variable V2G_GYM_DATA names, or else into your user's cache folder.

    \b
    Example:
      v2g-gym data fetch nl-2019
    """
    paths_by_dataset = {}
    for name in names or _DOWNLOADABLE:
        paths_by_dataset[name] = v2g_gym.fetch_dataset(name, progress=sys.stderr.isatty())
    if as_json:
        as_text = {name: list(map(str, paths)) for name, paths in paths_by_dataset.items()}
        print_json({"datasets": as_text})
    else:
        for name, paths in paths_by_dataset.items():
            say(f"{name} is ready in {paths[0].parent}, and its checksums match.")


@data.command()
@click.argument("files", nargs=-1, required=True, type=FILE)
@reading_options
@config_option
@json_option
def check(files: tuple[Path, ...], as_json: bool, **reading: Any) -> None:
    """Show how your files of sessions or prices are understood.

    For each file this prints the columns and units that were recognised, and the rows that were
    set aside and why. Nothing is simulated or written.

    \b
    Example:
      v2g-gym data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam
    """
    sources = file_sources(files, reading)
    reports = [v2g_gym.check_file(source, **reading) for source in sources]
    if as_json:
        print_json({"files": [report.to_dict() for report in reports]})
    else:
        paragraphs = ["\n".join(report.describe()) for report in reports]
        say("\n\n".join(paragraphs))


@data.command()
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
@environment_options()
@option_for(SETTING_FIELDS["split"])
@click.option("--days", type=int, help="The number of days in an episode. The default is 7.")
@config_option
@json_option
def record(as_json: bool, **flags: Any) -> None:
    """Record an agent's episodes as a Minari data set, for offline RL.

    The data set goes into the folder that the environment variable MINARI_DATASETS_PATH names, or
    else into ~/.minari. This needs the 'offline' extra.

    \b
    Example:
      v2g-gym data record --agent smpc --env V2GVPP-Home-v0 --episodes 100 --id v2g/home-smpc-v0
    """
    settings = environment_settings(flags)
    with working("Recording") as progress:
        recording = v2g_studies.record(progress=progress, **only_given(flags), **settings)
    show(recording, as_json)
