"""Turning a meter's intervals into a series with no gaps, and giving an account of it."""

from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.messages import counted, file_timezone_hint, show_period
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.price_series import LONGEST_GAP_HOURS, describe_gaps
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.steps import (
    find_gaps,
    finest_step_minutes,
    period_of,
    repeat_day_before,
    step_means,
)
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import DAY, HOUR

_NIGHT_HOURS = (23, 0, 1, 2, 3)
_MOST_SOLAR_AT_NIGHT = 0.01  # This is a share of all that is produced.
_EARLIEST_DUSK_HOUR = 16
_LONGEST_NIGHT = 20 * HOUR
_TWILIGHT_SHARE_OF_PEAK = 0.25
_USUAL_SOLAR_NOON = (10.5, 15.0)  # These are hours on the local clock.


class MeterFile(NamedTuple):
    """What was read from a meter's file.

    Attributes:
        series: Its intervals in order: "time" and "end" in UTC, the mean kW as "value", and the
            number of the file's "row". There may be gaps between them.
        local_zone: The zone in which to show hours of the day.
        is_solar: Whether it measures production, as opposed to a building's net import.
    """

    table: Table
    options: ReadOptions
    series: pd.DataFrame
    local_zone: str
    is_solar: bool

    @property
    def period(self) -> Period:
        """The start of the first hour and the end of the last hour that it touches."""
        return self.series["time"].iloc[0].floor("h"), self.series["end"].iloc[-1].ceil("h")


class Meter(NamedTuple):
    """The mean `kw` by the UTC start of each step, with no gaps, and the account of its file."""

    kw: "pd.Series[float]"
    reading: Reading


def even_steps(file: MeterFile, needed: Period | None = None) -> Meter:
    """Fill a meter's gaps, and return it by the finest of 15, 30 and 60 minutes that it has.

    Gaps are treated as those in prices are. With `needed`, the intervals far from that period are
    left out, so that a gap among them does no harm.
    """
    series = file.series
    if needed:
        is_near = (series["end"] > needed[0] - DAY) & (series["time"] < needed[1] + DAY)
        series = series[is_near].reset_index(drop=True) if is_near.any() else series
    # Files that end within an hour keep their own first and last step.
    step_minutes = finest_step_minutes(pd.concat([series["time"], series["end"]]))
    if file.is_solar:
        series = _with_dark_nights(file, series)
    series = _fill_long_gaps(file, series)
    _note_coarse_stretches(file.table, series)

    step = f"{step_minutes}min"
    start = series["time"].iloc[0].floor(step)
    end = series["end"].iloc[-1].ceil(step)
    gaps = find_gaps(series)
    gaps = gaps[gaps["end"] < series["end"].iloc[-1]]
    if len(gaps):
        file.table.findings.filled.append(describe_gaps("the power", gaps, "the value before"))
    kw = step_means(series, step_minutes)
    kw = kw[(kw.index >= start) & (kw.index < end)].rename("kw")
    return Meter(kw, _reading(file, kw, step_minutes))


def _with_dark_nights(file: MeterFile, series: pd.DataFrame) -> pd.DataFrame:
    """Fill with zeros the nights for which an inverter, being asleep, has written nothing."""
    # A gap begins at the "end" of the row before it, and "value" is that row's power.
    gaps = find_gaps(series)
    dusk = gaps["end"].dt.tz_convert(file.local_zone).dt.tz_localize(None)
    length = gaps["gap_end"] - gaps["end"]
    # A night's gap starts before 02:00 and lasts until 01:00 at least.
    spans_midnight = (dusk + length - HOUR).dt.normalize() > (dusk - 2 * HOUR).dt.normalize()
    is_dim = gaps["value"] <= _TWILIGHT_SHARE_OF_PEAK * series["value"].max()
    is_long = length.between(LONGEST_GAP_HOURS * HOUR / 2, _LONGEST_NIGHT)
    nights = gaps[spans_midnight & is_long & (is_dim | (dusk.dt.hour >= _EARLIEST_DUSK_HOUR))]
    if nights.empty:
        return series
    file.table.findings.filled.append(f"{counted(len(nights), 'night')} without values with zero")
    zeros = nights.assign(time=nights["end"], end=nights["gap_end"], value=0.0)[series.columns]
    return pd.concat([series, zeros]).sort_values("time", ignore_index=True)


def _fill_long_gaps(file: MeterFile, series: pd.DataFrame) -> pd.DataFrame:
    """Repeat the day before each long gap if the option `fill_long_gaps` allows it, or refuse."""
    gaps = find_gaps(series)
    long_gaps = gaps[gaps["gap_end"] - gaps["end"] > LONGEST_GAP_HOURS * HOUR]
    measured = max((series["end"] - series["time"]).sum(), 7 * DAY)
    for _, gap in long_gaps.iterrows():
        advice = "Add the missing values, or cut the period short"
        has_day_before = gap["end"] - series["time"].iloc[0] >= DAY
        if has_day_before and gap["gap_end"] - gap["end"] <= measured:
            if file.options.fill_long_gaps:
                series = repeat_day_before(series, gap)
                continue
            advice += ", or repeat the day before with fill_long_gaps=True (--fill-long-gaps)"
        raise file.table.error(
            f"after this row there is no value from {show_period(gap['end'], gap['gap_end'])}. "
            f"Gaps of up to {LONGEST_GAP_HOURS} hours are filled. {advice}.",
            gap["row"],
        )
    if len(long_gaps):
        filling = "the values of the day before"
        file.table.findings.filled.append(describe_gaps("the power", long_gaps, filling))
    return series


def _note_coarse_stretches(table: Table, series: pd.DataFrame) -> None:
    """Report the stretches of over an hour that have only one mean, as between two readings."""
    is_coarse = (series["end"] - series["time"] > HOUR) & (series["value"] != 0)
    stretches = series[is_coarse]
    if len(stretches):
        gaps = pd.DataFrame({"end": stretches["time"], "gap_end": stretches["end"]})
        table.findings.filled.append(describe_gaps("the readings", gaps, "an even power"))


def _reading(file: MeterFile, kw: "pd.Series[float]", step_minutes: int) -> Reading:
    """Return the account of a meter's file, with its totals, its peak and its mean day."""
    kwh = kw * step_minutes / 60
    hour_of_day = pd.DatetimeIndex(kw.index).tz_convert(file.local_zone).hour
    mean_by_hour = kw.groupby(hour_of_day).mean()
    if file.is_solar:
        _doubt_sun_at_night(file, mean_by_hour)
    start, end = kw.index[0], kw.index[-1] + pd.Timedelta(minutes=step_minutes)
    first_hour, end_hour = period_of(kw)
    return file.table.reading(
        "meter",
        (start, end),
        hours=(end_hour - first_hour.floor("h")) // HOUR,
        energy_kwh=float(kwh.sum()),
        export_kwh=None if file.is_solar else float(kwh.clip(upper=0).abs().sum()),
        peak_kw=float(kw.max()),
        mean_kw_by_hour={int(str(hour)): float(mean) for hour, mean in mean_by_hour.items()},
        local_zone=file.local_zone,
    )


def _doubt_sun_at_night(file: MeterFile, mean_by_hour: "pd.Series[float]") -> None:
    """Record a doubt if solar panels produce at night, or are at their best far from noon."""
    produced = mean_by_hour.clip(lower=0)
    if len(produced) < 24 or produced.sum() == 0:
        return
    if file.local_zone == "UTC" and not file.options.timezone:
        # The site may be anywhere, but its sun must still set at some time of the day.
        if (produced > _MOST_SOLAR_AT_NIGHT * produced.max()).all():
            file.table.findings.doubts.append(
                "the solar power shines at night: it is never dark, so it may be another column"
            )
        return
    share_at_night = produced[list(_NIGHT_HOURS)].sum() / produced.sum()
    middle_hour = (produced * (produced.index + 0.5)).sum() / produced.sum()
    if share_at_night > _MOST_SOLAR_AT_NIGHT:
        fault = f"shines at night: {share_at_night:.0%} of it comes from 23:00 to 04:00"
    elif not _USUAL_SOLAR_NOON[0] <= middle_hour <= _USUAL_SOLAR_NOON[1]:
        fault = f"is centred on {int(middle_hour):02}:00, far from noon"
    else:
        return
    file.table.findings.doubts.append(
        f"the solar power {fault} in {file.local_zone}; it may be another column or in another "
        f"zone, and for the latter {file_timezone_hint(file.table.name, 'ZONE')}"
    )
