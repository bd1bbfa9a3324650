"""v2g-gym data"""

import sys
from pathlib import Path
from typing import Any

import click

import v2g_gym
import v2g_studies
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.terminal import json_option, print_json, say, show, working

_DOWNLOADED = [name for name, files in v2g_gym.DATASETS.items() if files]


@click.group()
def data() -> None:
    """Download the real data sets, check files of your own, or record an agent.

    \b
    Examples:
      v2g-gym data fetch nl-2019
      v2g-gym data check sessions.csv
      v2g-gym data record --agent smpc
    """


@data.command("fetch")
@click.argument("names", nargs=-1, type=click.Choice(_DOWNLOADED))
@json_option
def fetch_command(names: tuple[str, ...], as_json: bool) -> None:
    """Download data sets, by default all, into V2G_GYM_DATA or else the user's cache.

    \b
    Example:
      v2g-gym data fetch nl-2019
    """
    files = {
        name: v2g_gym.fetch_dataset(name, progress=sys.stderr.isatty())
        for name in names or _DOWNLOADED
    }
    if as_json:
        print_json({"datasets": {name: list(map(str, paths)) for name, paths in files.items()}})
    else:
        for name, paths in files.items():
            say(f"{name} is ready in {paths[0].parent}, and its checksums match.")


@data.command()
@click.argument("files", nargs=-1, required=True, type=options.FILE)
@options.reading_options
@config_option
@json_option
def check(files: tuple[Path, ...], as_json: bool, **reading: Any) -> None:
    """Show what is understood from files of sessions or prices, and what is set aside.

    \b
    Example:
      v2g-gym data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam
    """
    sources = options.with_own_options(files, reading)
    readings = [v2g_gym.check_file(source, **reading) for source in sources]
    if as_json:
        print_json({"files": [each.to_dict() for each in readings]})
    else:
        say("\n\n".join("\n".join(each.describe()) for each in readings))


@data.command()
@click.option("--agent", required=True, help="Any that benchmark takes.")
@click.option("--id", "dataset_id", help="The name in Minari. By default v2g/AGENT-v0.")
@click.option("--episodes", type=click.IntRange(1), help="By default 10.")
@click.option("--seed", type=click.IntRange(0), help="Of the first episode. By default 0.")
@options.environment_options()
@options.option_for(options.FIELDS["split"])
@click.option("--days", type=int, help="In an episode. By default 7.")
@config_option
@json_option
def record(as_json: bool, **flags: Any) -> None:
    """Write an agent's episodes as an offline data set, into MINARI_DATASETS_PATH or ~/.minari.

    \b
    Example:
      v2g-gym data record --agent smpc --env V2GVPP-Home-v0 --episodes 100 --id v2g/home-smpc-v0
    """
    settings = options.environment_settings(flags)
    with working("Recording") as progress:
        chosen = options.given(flags, *flags)
        recording = v2g_studies.record(progress=progress, **chosen, **settings)
    show(recording, as_json)
