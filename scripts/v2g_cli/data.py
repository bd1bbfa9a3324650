"""`v2g-gym data`, which downloads data sets, checks a user's files and records agents."""

import sys

import click

import v2g_gym
from v2g_cli.check import check
from v2g_cli.record import record
from v2g_cli.terminal import Group, json_option, print_json, say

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


data.add_command(check)
data.add_command(record)
