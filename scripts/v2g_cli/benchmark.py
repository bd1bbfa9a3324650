"""v2g-gym benchmark"""

import datetime
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import v2g_baselines
import v2g_gym
import v2g_studies
from v2g_agents import POLICIES
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.options import FILE, FOLDER, Listed
from v2g_cli.terminal import json_option, note, say, show, working
from v2g_gym._errors import unknown_name, with_defaults
from v2g_gym._storage import check_picture

_FOR_A_SUITE = ("agents", "against", "split", "days", "seeds", "workers", "scheduler", "out")


@click.command()
@click.option(
    "--suite",
    type=options.choices(v2g_studies.suite, "name"),
    help="Run five environments, on generated or on downloaded data, and give the mean score.",
)
@click.option(
    "--agents",
    type=Listed(str),
    help=f"Any of {', '.join(POLICIES)} (by default all that fit), module:function, a .npz "
    "policy or a Stable-Baselines3 .zip. A module or a .zip runs its code.",
)
@click.option(
    "--against", metavar="AGENT", help="Show each gain over this agent. By default paper."
)
@options.environment_options()
@options.option_for(options.FIELDS["split"], default="test")
@click.option("--days", type=int, help="Run this many days, not the whole split.")
@click.option("--start", metavar="DATE", help="With --days, the first of them.")
@click.option(
    "--seeds", "--seed", type=Listed(click.IntRange(0)), default="0", help="Average over these."
)
@click.option(
    "--sweep",
    multiple=True,
    callback=options.pairs,
    metavar="SETTING=A,B",
    help="Run each value, as in kappa=0.05,0.2. Repeat for a grid.",
)
@click.option(
    "--solver",
    type=options.choices(v2g_baselines.make_policy, "solver"),
    default="auto",
    help="For agents that plan.",
)
@options.worker_options
@click.option("--report", type=FILE, help="Write a self-contained HTML page.")
@click.option("--plot", type=FILE, help="Draw the scores, as .png, .svg or .pdf.")
@click.option("--markdown", is_flag=True, help="With --suite, print the leaderboard as Markdown.")
@click.option("--report-agent", metavar="AGENT", help="Whose week it shows. By default the best.")
@click.option(
    "--report-week", metavar="DATE", help="That week's first day. By default a usual one."
)
@click.option("--ledgers", type=FOLDER, help="Write hours.csv and sessions.csv here.")
@config_option
@json_option
def benchmark(
    suite: Any, as_json: bool, markdown: bool, report: Path | None, plot: Path | None, **flags: Any
) -> None:
    """Compare agents over the whole test split.

    \b
    Examples:
      v2g-gym benchmark --report report.html
      v2g-gym benchmark --suite generated --agents mpc,my_module:make --against mpc
      v2g-gym benchmark --dataset nl-2019 --agents paper,mpc,ppo,my_module:make
      v2g-gym benchmark --env V2GVPP-Home-v0 --dataset home-2025 --import-fee 0.12
      v2g-gym benchmark --sessions sessions.csv --prices prices.csv --timezone Europe/Amsterdam
      v2g-gym benchmark --sweep contract_hours=1,3,10 --seeds 0,1,2 --workers 2 --out runs/terms
    """
    if markdown and (as_json or not suite):
        raise click.UsageError("--markdown needs --suite, and does not go with --json.")
    if plot:
        check_picture(plot)
    agent, week, ledgers = map(flags.pop, ("report_agent", "report_week", "ledgers"))
    table = _suite(suite, flags) if suite else _one(flags, report, agent, week)
    if markdown:
        say(table.as_markdown())
    else:
        show(table, as_json)
    if ledgers:
        table.save_ledgers(ledgers)
        note(f"Wrote hours.csv and sessions.csv in {ledgers.resolve()}")
    if plot:
        table.save_plot(plot)
        note(f"Wrote the picture: {plot.resolve()}")
    if report:
        table.save_report(report, *() if suite else (agent, week))
        note(f"Wrote the report: {report.resolve()}")


def _suite(name: Any, flags: dict[str, Any]) -> Any:
    context = click.get_current_context()
    allowed = (*_FOR_A_SUITE, "suite", "report", "plot", "markdown", "as_json", "config")
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name not in allowed and source not in (None, ParameterSource.DEFAULT):
            raise click.UsageError(
                f"{option.opts[0]} does not go with --suite, which runs five fixed environments."
            )
    with working("Suite") as progress:
        return v2g_studies.suite(
            name=name, progress=progress, **options.given(flags, *_FOR_A_SUITE)
        )


def _one(flags: dict[str, Any], report: Path | None, agent: str | None, week: str | None) -> Any:
    if not report and (agent or week):
        raise click.UsageError("--report-agent and --report-week need --report FILE.")
    if agent not in (None, *(listed := flags["agents"] or POLICIES)):
        raise click.UsageError(f"--report-agent must be one of --agents: {', '.join(listed)}.")
    flags["sweep"] = dict(_swept(*pair) for pair in flags["sweep"].items())
    settings = options.environment_settings(flags)
    if week:
        _check_week(week, with_defaults(flags["env"], settings).get("dataset", "synthetic"), flags)
    with working("Benchmark") as progress:
        return v2g_studies.benchmark(progress=progress, **flags, **settings)


def _swept(name: str, values: str) -> tuple[str, dict[str, Any]]:
    """A setting, and its values by the text that the user wrote."""
    if (name := name.replace("-", "_")) not in options.SETTINGS:
        raise click.UsageError(unknown_name("setting for --sweep", name, options.SETTINGS))
    convert = click.types.convert_type(options.FIELDS[name].metadata["kind"])
    texts = [text.strip() for text in values.split(",")]
    try:
        return name, {text: text if text == "default" else convert(text) for text in texts}
    except click.BadParameter as error:
        hint = "Write 'default' for a setting's default."
        raise click.UsageError(f"--sweep {name}: {error.message} {hint}") from None


def _check_week(week: str, dataset: str | v2g_gym.Dataset, flags: dict[str, Any]) -> None:
    """Refuse at once what would otherwise fail only after the runs."""
    dataset = v2g_gym.load_dataset(dataset) if isinstance(dataset, str) else dataset
    first, last = dataset.splits.get(flags["split"], (week, week))
    try:
        day, start, end = map(
            datetime.datetime.fromisoformat, (week, flags["start"] or first, last)
        )
    except ValueError as error:
        raise click.UsageError(
            f"--report-week and --start must be dates such as 2019-03-04: {error}"
        ) from None
    if not start <= day <= end or (flags["days"] and (day - start).days >= flags["days"]):
        raise click.UsageError(f"--report-week must be one of the days that are run, not {week}.")
