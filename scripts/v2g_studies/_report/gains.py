"""What an agent gains over `asap`, which charges at once and pays for unused contracts."""

import numpy as np

from v2g_studies._report.charts import LineChart, date_ticks, line_chart
from v2g_studies._standings import Standings

_MOST_SEGMENTS = 365  # A line with more would only make the page larger.


def gain_by_step(standings: Standings, agent: str) -> np.ndarray:
    """Return the euros that `agent` earned over `asap` in each step, as a mean over the seeds."""

    def mean_profit(name: str) -> np.ndarray:
        profits = [result.ledger["profit"] for result in standings.results[name]]
        return np.asarray(np.mean(profits, axis=0))

    return np.asarray(mean_profit(agent) - mean_profit("asap"))


def cumulative_gain_chart(standings: Standings, agent: str) -> LineChart:
    """Return the chart of the euros gained over `asap` since the start of the episode.

    It has lines for `agent`, for the agent that the benchmark compares with, and for the oracle.
    """
    times = standings.local_times
    segments = min(len(times), _MOST_SEGMENTS)
    shown_steps = np.linspace(0, len(times), segments + 1).astype(int)
    series = {}
    for name in (agent, standings.against, "oracle"):
        if name:
            gain_so_far = np.concatenate([[0], gain_by_step(standings, name).cumsum()])
            series[name] = gain_so_far[shown_steps]
    return line_chart(series, date_ticks(times), stairs=False)
