"""v2g-gym data"""

import sys
from pathlib import Path
from typing import Any

import click

import v2g_gym
from v2g_cli.config import config_option
from v2g_cli.options import FILE, reading_options, with_own_options
from v2g_cli.terminal import json_option, print_json, say

_DOWNLOADED = [name for name, files in v2g_gym.DATASETS.items() if files]


@click.group()
def data() -> None:
    """Download the real data sets, or check files of your own.

    \b
    Examples:
      v2g-gym data fetch nl-2019
      v2g-gym data check sessions.csv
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
@click.argument("files", nargs=-1, required=True, type=FILE)
@reading_options
@config_option
@json_option
def check(files: tuple[Path, ...], as_json: bool, **reading: Any) -> None:
    """Show what is understood from files of sessions or prices, and what is set aside.

    \b
    Example:
      v2g-gym data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam
    """
    sources = with_own_options(files, reading)
    readings = [v2g_gym.check_file(source, **reading) for source in sources]
    if as_json:
        print_json({"files": [each.to_dict() for each in readings]})
    else:
        say("\n\n".join("\n".join(each.describe()) for each in readings))
