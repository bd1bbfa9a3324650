"""v2g-gym benchmark"""

import itertools
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click
from v2g_baselines._planning import SOLVERS

from v2g_agents._lookup import SHIPPED, check_agent
from v2g_baselines import POLICIES
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_studies._export import write_ledgers
from v2g_cli.options import FILE, FOLDER, Listed
from v2g_studies._runs.job import Job
from v2g_studies._runs.workers import run_jobs
from v2g_studies._standings import SCALE, Standings
from v2g_cli.terminal import json_option, note, print_json, print_table, say
from v2g_gym._data.dataset import SPLITS, Dataset
from v2g_gym._errors import unknown_name
from v2g_gym._settings import Settings


@click.command()
@click.option(
    "--agents",
    type=Listed(str),
    default=",".join((*POLICIES, *SHIPPED)),
    help=f"Any of {', '.join((*POLICIES, *SHIPPED))} (by default all), module:function, a .npz "
    "policy or a Stable-Baselines3 .zip. A module or a .zip runs its code.",
)
@click.option(
    "--against", metavar="AGENT", help="Show each gain over this agent. By default paper."
)
@options.environment_options()
@click.option("--split", type=click.Choice(SPLITS), default="test", show_default=True)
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
@click.option("--solver", type=click.Choice(SOLVERS), default="auto", help="For agents that plan.")
@options.worker_options
@click.option("--report", type=FILE, help="Write a self-contained HTML page.")
@click.option("--report-agent", metavar="AGENT", help="Whose week it shows. By default the best.")
@click.option(
    "--report-week", metavar="DATE", help="That week's first day. By default a usual one."
)
@click.option("--ledgers", type=FOLDER, help="Write hours.csv and sessions.csv here.")
@config_option
@json_option
def benchmark(as_json: bool, report: Path | None, ledgers: Path | None, **flags: Any) -> None:
    """Compare agents over the whole test split.

    \b
    Examples:
      v2g-gym benchmark --report report.html
      v2g-gym benchmark --dataset nl-2019 --agents paper,mpc,ppo,my_module:make
      v2g-gym benchmark --sessions sessions.csv --prices prices.csv --timezone Europe/Amsterdam
      v2g-gym benchmark --sweep contract_hours=1,3,10 --seeds 0,1,2 --workers 2 --out runs/terms
    """
    with redirect_stdout(sys.stderr):  # A user's module may print as it is imported.
        listed, against = _agents(flags)
        settings = options.environment_settings(flags)
    if not report and (flags["report_agent"] or flags["report_week"]):
        raise click.UsageError("--report-agent and --report-week need --report FILE.")
    settings |= {"split": flags["split"], "days": flags["days"]}
    _check_dates(settings["dataset"], flags)
    all_standings = _run(listed, against, settings, flags)

    if as_json:
        sweep = [{"varied": each.varied} | each.as_dict() for each in all_standings]
        print_json(all_standings[0].as_dict() | ({"sweep": sweep} if flags["sweep"] else {}))
    else:
        for standings in all_standings:
            _print(standings)
    if ledgers:
        write_ledgers(all_standings, ledgers)
        note(f"Wrote hours.csv and sessions.csv in {ledgers.resolve()}")
    if report:
        from v2g_studies._report.page import write_report

        write_report(all_standings, report, flags["report_agent"], flags["report_week"])
        note(f"Wrote the report: {report.resolve()}")


def _agents(flags: dict[str, Any]) -> tuple[list[str], str | None]:
    listed = list(dict.fromkeys(flags["agents"]))
    for agent in listed:
        check_agent(agent)
    for name in ("against", "report_agent"):
        if flags[name] not in (None, *listed):
            raise click.UsageError(
                f"{options.flag(name)} must be one of --agents: {', '.join(listed)}."
            )
    return listed, flags["against"] or ("paper" if "paper" in listed else None)


def _check_dates(dataset: Dataset, flags: dict[str, Any]) -> None:
    """Refuse at once what would otherwise fail only after the runs."""
    if flags["start"] and not flags["days"]:
        raise click.UsageError("--start needs --days.")
    calendar, days = dataset._calendar, dataset._days[flags["split"]]
    if flags["start"]:
        days = range(calendar.day_of(flags["start"], "--start"), days.stop)
    week = flags["report_week"]
    if week and calendar.day_of(week, "--report-week") not in days[: flags["days"]]:
        raise click.UsageError(f"--report-week must be one of the days that are run, not {week}.")


def _run(
    listed: list[str], against: str | None, settings: dict[str, Any], flags: dict[str, Any]
) -> list[Standings]:
    # Without a start each seed would pick days of its own, and seeds could not be averaged.
    start = flags["start"] or settings["dataset"].splits.get(flags["split"], [None])[0]
    grid = _grid(flags["sweep"])
    jobs = [
        {
            agent: [
                Job(agent, seed, changed, start, flags["solver"])
                for seed in dict.fromkeys(flags["seeds"])
            ]
            for agent in dict.fromkeys([*listed, *SCALE])
        }
        for changed in [_changed(settings, varied) for varied in grid]
    ]
    flat = [job for by_agent in jobs for by_seed in by_agent.values() for job in by_seed]
    where = {name: flags[name] for name in ("workers", "scheduler", "out")}
    results = dict(run_jobs(flat, **where))
    standings: list[Standings] = []
    for varied, by_agent in zip(grid, jobs, strict=True):
        runs = {agent: [results[job] for job in by_seed] for agent, by_seed in by_agent.items()}
        standings.append(Standings.of(varied, runs, listed, against, next(iter(standings), None)))
    return standings


def _grid(sweep: dict[str, str]) -> list[dict[str, str]]:
    names = [name.replace("-", "_") for name in sweep]
    for name in names:
        if name not in options.SETTINGS:
            raise click.UsageError(unknown_name("setting for --sweep", name, options.SETTINGS))
    values = ([value.strip() for value in text.split(",")] for text in sweep.values())
    return [dict(zip(names, point, strict=True)) for point in itertools.product(*values)]


def _changed(settings: dict[str, Any], varied: dict[str, str]) -> dict[str, Any]:
    changed = dict(settings)
    for name, text in varied.items():
        if text == "default":
            changed.pop(name, None)
            continue
        try:
            value = click.types.convert_type(options.SETTINGS[name][0])(text)
        except click.BadParameter as error:
            hint = "Write 'default' for a setting's default."
            raise click.UsageError(f"--sweep {name}: {error.message} {hint}") from None
        changed[name] = options.loaded(name, value)
    Settings.from_dict(changed)
    return changed


def _print(standings: Standings) -> None:
    say(f"\n{standings.headline()}")
    for table in standings.tables():
        print_table(*table)
    say("\n" + "\n".join(standings.remarks()))
