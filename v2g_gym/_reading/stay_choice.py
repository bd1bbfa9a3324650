"""Choosing, among the spans of time in a file of sessions, the one for which a car was plugged in.

Many exports have both the time plugged in and the shorter time spent charging. The difference
between them is all the flexibility that a site has, so taking the shorter would hide it. The
comparisons here are made on a sample of the rows.
"""

import dataclasses
import re

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import clean_text, is_blank, mostly_match, to_float
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.contents import holds_dates_with_times
from v2g_gym._reading.messages import column_hint, quote
from v2g_gym._reading.names import fold_case, spaced_words
from v2g_gym._reading.stay_samples import ROWS_SAMPLED, sample_of, sampled_hours, sampled_times
from v2g_gym._reading.stays import StayColumns, find_stay_columns, read_stays
from v2g_gym._reading.times import hours_between, is_time_of_day
from v2g_gym._reading.units import DURATION
from v2g_gym._reading.vocabulary import ROLE_BY_KEY, SESSION_ROLES, Role

_PLUG_WORD = (
    r"plug|cable|kabel|connect(?!or)|steck|stekker|koppel|koble|aangeslot|aansluit|branche|cone[xc]"
)
_LEAVING_WORD = r"\b(?:un|dis|aus|ab|af|uit|los|frak|de[bs]|remov|end|stop|fin)|out\b"
_CHARGING_WORD = r"charg|lade|laad|carga|ricarica"
_RECORD_KEEPING_WORD = r"creat|updat|modif|invoic|bill|pa(?:id|y)|export|sync|expir|report"
_CREATED = Role("arrival", "(created|erstellt|aangemaakt)(at|on|am|op|time|date)?")
_IDLE = Role(
    "duration", "(total)?(idle|idling|blocking|overstay)(time|duration)?", quantity=DURATION
)

# Spans that differ by less than this are the same span, rounded or logged a little apart.
_SAME_WITHIN_HOURS = 10 / 60
# A time that is further than this from the session is not the moment of plugging or unplugging.
_FURTHEST_HOURS = 72
_FEW = 0.1
_NEARLY_ALL = 0.9


def choose_stay_columns(finder: ColumnFinder) -> StayColumns:
    """Return the columns that give the time plugged in, and note what else the file offered.

    A column that the option `columns` names is always used. Otherwise a column whose name speaks of
    the plug or the cable wins, and after that the longest span. An unrecognised column that would
    make the stays longer is not used, but is reported as a doubt.
    """
    fallbacks = {key: _choose_times(finder, key) for key in ("arrival", "departure")}
    if not finder.has("arrival") and not finder.has("arrival_date"):
        _use_creation_as_arrival(finder)
    _choose_longest_duration(finder)
    columns = find_stay_columns(finder)
    columns = columns._replace(
        arrival=_fill_blanks(finder, columns.arrival, fallbacks["arrival"]),
        end=_fill_blanks(finder, columns.end, fallbacks.get(columns.end.key)),
    )
    return _compare_with_other_columns(finder, columns)


def _choose_times(finder: ColumnFinder, key: str) -> Column | None:
    """Make `finder` prefer the best of several columns for "arrival" or "departure".

    The best column is one whose name speaks of the plug, or else the one that gives the longest
    stays. Returns the runner-up, from which the caller fills the best column's blank cells, or
    None if there was nothing to choose.
    """
    # A column that the user named is always used.
    if key in finder.mapped or f"{key}_date" in finder.mapped:
        return None

    candidates = _time_candidates(finder, key)
    if not candidates:
        # The file may have times of day apart from their dates, which only their names can rank.
        _prefer_plugs_time_of_day(finder, key)
    if len(candidates) == 1 and not finder.has(key):
        # The finder does not know this name, as with a name that only speaks of the plug.
        finder.prefer(candidates[0])
    if len(candidates) < 2:
        return None

    times = [sampled_times(finder, column) for column in candidates]
    readable = [pair for pair in zip(candidates, times, strict=True) if pair[1] is not None]
    if len(readable) < len(candidates):
        # An unreadable column might be the right one, so the finder's choice by name stands.
        return None

    best, best_times = readable[0]
    runner_up = None
    for column, column_times in readable[1:]:
        gain = _hours_gained(key, column_times, best_times)
        if _is_same_time_in_other_zone(column, best, gain):
            continue  # The stays only seem longer, by the difference between the zones.
        # The clip keeps a few wrong dates from deciding the mean.
        gain_hours = gain.clip(-_FURTHEST_HOURS, _FURTHEST_HOURS).mean()
        if not abs(gain_hours) > _SAME_WITHIN_HOURS / 2:
            continue  # Both columns log the same moment, or no row has both.
        if _names_plug(column) != _names_plug(best):
            is_better = _names_plug(column)  # A name is surer evidence than a length.
        else:
            # A time that is days away from the session, such as that of billing, is not the plug's.
            is_better = gain_hours > 0 and gain.median() < _FURTHEST_HOURS
        runner_up = best if is_better else column
        if is_better:
            best, best_times = column, column_times
    finder.prefer(best)
    if runner_up:
        why = "it speaks of the plug" if _names_plug(best) else "it gives the longer stay"
        finder.table.findings.assumed.append(
            f"that {quote(best.name)} is the {key}, and not {quote(runner_up.name)}, since {why}; "
            f"if not, pass {column_hint(key, runner_up.name)}"
        )
    return runner_up


def _prefer_plugs_time_of_day(finder: ColumnFinder, key: str) -> None:
    """Of several times of day for `key`, make `finder` prefer the plug's, along with its date."""
    times, dates = (
        [
            each
            for each in finder.unmapped_columns(wanted)
            if ROLE_BY_KEY[wanted].has_name(each.name)
        ]
        for wanted in (key, f"{key}_date")
    )
    plugs_times = list(filter(_names_plug, times))
    plugs_dates = list(filter(_names_plug, dates))
    if len(times) < 2 or len(plugs_times) != 1 or (dates and len(plugs_dates) != 1):
        return
    for column in plugs_times + plugs_dates:
        finder.prefer(column)
    finder.table.findings.assumed.append(
        f"that {quote(plugs_times[0].name)} is the {key}, since it speaks of the plug"
    )


def _time_candidates(finder: ColumnFinder, key: str) -> list[Column]:
    """Return the columns of whole times whose names fit `key`: sure names first, and UTC first.

    The list is empty if the file gives that time as a time of day, which cannot be compared.
    """
    role = ROLE_BY_KEY[key]
    sure: list[Column] = []
    others: list[Column] = []
    for column in finder.unmapped_columns(key):
        words = spaced_words(column.name)
        says_leaving = bool(re.search(_LEAVING_WORD, words))
        by_plug_word = _names_plug(column) and says_leaving == (key == "departure")
        is_sure = role.has_name(column.name) or ROLE_BY_KEY[f"{key}_date"].has_name(column.name)
        if not (is_sure or by_plug_word or role.has_vague_name(column.name)):
            continue
        if holds_dates_with_times(column.cells):
            (sure if is_sure else others).append(column)
        elif role.has_any_name(column.name) and is_time_of_day(column):
            return []
    sure.sort(key=lambda column: not _names_utc(column))
    return sure + others


def _names_plug(column: Column) -> bool:
    """Return whether a column's name speaks of the plug, the cable or the connection."""
    return bool(re.search(_PLUG_WORD, spaced_words(column.name)))


def _names_utc(column: Column) -> bool:
    """Return whether a column's name says that its times are in UTC."""
    return bool(re.search("utc|gmt", column.name.lower()))


def _is_same_time_in_other_zone(one: Column, other: Column, hours_apart: pd.Series) -> bool:
    """Return whether just one column is in UTC, and the two differ only as two zones would."""
    return _names_utc(one) != _names_utc(other) and hours_apart.round(2).nunique() <= 2


def _hours_gained(key: str, times: pd.Series | None, present: pd.Series | None) -> pd.Series:
    """Return by how many hours each stay grows if `times` replace the `present` times for `key`."""
    assert times is not None
    assert present is not None
    hours_later = hours_between(present, times)
    return (hours_later if key == "departure" else -hours_later).dropna()


def _use_creation_as_arrival(finder: ColumnFinder) -> None:
    """Take the time at which a session's record was created as its arrival, with a note."""
    for column in finder.unmapped_columns("arrival"):
        if _CREATED.has_name(column.name) and holds_dates_with_times(column.cells):
            finder.prefer(column)
            finder.table.findings.assumed.append(f"that {quote(column.name)} is the arrival")
            return


def _duration_columns(finder: ColumnFinder, role: Role) -> list[Column]:
    """Return the columns that have a name of `role` and are not empty, as durations."""
    return [
        column
        for column in finder.unmapped_columns("duration")
        if role.has_any_name(column.name) and not is_blank(column.cells).all()
    ]


def _unrecognised_durations(finder: ColumnFinder) -> list[Column]:
    """Return the unused columns that hold text such as "2:30:00", and whose names say nothing."""
    unused = finder.unused()
    return [
        column
        for column in finder.unmapped_columns("duration")
        if column.name in unused and mostly_match(column.cells, r"\d+:\d\d(:\d\d)?")
        if not any(role.has_any_name(column.name) for role in (*SESSION_ROLES, _IDLE))
    ]


def _choose_longest_duration(finder: ColumnFinder) -> None:
    """Make `finder` prefer the longest of several durations, if all of them can be read."""
    columns = _duration_columns(finder, ROLE_BY_KEY["duration"])
    has_departures = finder.has("departure") or finder.has("departure_date")
    if "duration" in finder.mapped or has_departures or len(columns) < 2:
        return
    mean_hours = []
    for column in columns:
        hours = sampled_hours(finder, column)
        if hours is None:
            return
        mean_hours.append(hours.clip(upper=_FURTHEST_HOURS).mean())
    finder.prefer(columns[mean_hours.index(max(mean_hours))])


def _fill_blanks(finder: ColumnFinder, column: Column, fallback: Column | None) -> Column:
    """Fill the blank cells of the chosen times from the runner-up, and note in which rows."""
    if fallback is None or fallback.cells.dtype != column.cells.dtype:
        return column
    if _names_utc(fallback) != _names_utc(column):
        return column
    filled = is_blank(column.cells) & ~is_blank(fallback.cells)
    rule = f"{quote(fallback.name)} is the {column.key} where {quote(column.name)} is blank"
    finder.table.findings.assume(rule, filled)
    return dataclasses.replace(column, cells=column.cells.mask(filled, fallback.cells))


def _compare_with_other_columns(finder: ColumnFinder, columns: StayColumns) -> StayColumns:
    """Hold the chosen stays against the file's other durations and times, and improve on them."""
    unused = finder.unused()
    durations = _duration_columns(finder, ROLE_BY_KEY["duration"])
    durations = [column for column in durations if column.name in unused]
    idle_columns = _duration_columns(finder, _IDLE)
    other_times = [
        column
        for column in finder.unmapped_columns("arrival")
        if column.name in unused and holds_dates_with_times(column.cells)
    ]
    if columns.end.key == "duration" and re.search(_CHARGING_WORD, fold_case(columns.end.name)):
        columns = columns._replace(is_charging_time=True)
    other_durations = _unrecognised_durations(finder)
    if not (durations or idle_columns or other_times or other_durations):
        return columns

    trial = finder.trial(ROWS_SAMPLED)
    sample = StayColumns(sample_of(columns.arrival, trial), sample_of(columns.end, trial))
    try:
        stays = read_stays(trial, sample).values
    except DataError:
        return columns  # Reading all the rows will give the error, if it is a real one.
    stay_hours = hours_between(stays["arrival"], stays["departure"])
    for column in other_times:
        _doubt_if_outside_stay(finder, column, columns, stays)
    for column in durations:
        columns, stay_hours = _compare_with_duration(finder, columns, stay_hours, column)
    if idle_columns:
        columns = _add_idle_time(finder, columns, stay_hours, idle_columns[0])
    if not _names_plug(columns.end):
        for column in other_durations:
            _doubt_if_longer(finder, column, stay_hours)
    return columns


def _compare_with_duration(
    finder: ColumnFinder, columns: StayColumns, stay_hours: pd.Series, duration: Column
) -> tuple[StayColumns, pd.Series]:
    """Switch to a `duration` that is longer than the stays. Return the columns and their hours."""
    findings = finder.table.findings
    name = quote(duration.name)
    hours = sampled_hours(finder, duration)
    if hours is None:
        _doubt_if_unlike_stays(finder, duration, stay_hours)
        return columns, stay_hours
    extra_hours = (hours - stay_hours).dropna()
    share_longer = (extra_hours > _SAME_WITHIN_HOURS).mean()
    share_shorter = (extra_hours < -_SAME_WITHIN_HOURS).mean()
    if re.search(_CHARGING_WORD, fold_case(duration.name)):
        columns = columns._replace(is_charging_time=bool(share_shorter <= 1 - _NEARLY_ALL))

    # Minutes and seconds, as in "45:10", would pass for sixty times as many hours.
    is_misread = 55 < (hours / stay_hours).median() < 65
    if share_longer > 2 * _FEW and share_shorter < _FEW and not is_misread:
        if "departure" in finder.mapped or "duration" in finder.mapped:
            findings.doubts.append(
                f"the stays end at {quote(columns.end.name)}, as given, though {name} is longer"
            )
            return columns, stay_hours
        findings.assumed.append(
            f"that {name} is the stay, since it is longer than that up to {quote(columns.end.name)}"
        )
        for key in ("departure", "departure_date"):
            findings.columns.pop(key, None)
        findings.columns["duration"] = duration.name
        return StayColumns(columns.arrival, duration), hours
    if share_shorter > _FEW:
        findings.assumed.append(
            f"that {quote(columns.end.name)} gives the stay, and not the shorter {name}"
        )
    return columns, stay_hours


def _doubt_if_longer(finder: ColumnFinder, column: Column, stay_hours: pd.Series) -> None:
    """Record a doubt if an unrecognised column, read as durations, holds the stays and more.

    It may as well be a time of day, so the advice leaves its name for the user to fill in.
    """
    hours = sampled_hours(finder, column)
    if hours is None:
        return
    extra_hours = (hours - stay_hours).dropna()
    holds_stays = (extra_hours > -_SAME_WITHIN_HOURS).all()
    if holds_stays and (extra_hours > _SAME_WITHIN_HOURS).mean() > 2 * _FEW:
        finder.table.findings.doubts.append(
            f"{quote(column.name)} may be a length of time that is longer than the stays; if it is "
            f"the time plugged in, name it with {column_hint('duration')}"
        )


def _doubt_if_unlike_stays(finder: ColumnFinder, duration: Column, stay_hours: pd.Series) -> None:
    """Record a doubt if a time plugged in that names no unit fits the stays in no unit at all."""
    numbers = to_float(clean_text(duration.cells[stay_hours.index]).str.replace(",", "."))
    is_whole_stay = _names_plug(duration) or "total" in fold_case(duration.name)
    if not is_whole_stay or numbers.isna().all():
        return
    for unit in DURATION.units:
        hours_apart = (numbers / unit.per_base_unit - stay_hours).abs().dropna()
        if (hours_apart <= _SAME_WITHIN_HOURS).mean() > 1 - 2 * _FEW:
            return
    finder.table.findings.doubts.append(
        f"{quote(duration.name)} does not agree with the stays; if it is the time plugged in, "
        f"pass {column_hint('duration', duration.name)}"
    )


def _add_idle_time(
    finder: ColumnFinder, columns: StayColumns, stay_hours: pd.Series, idle: Column
) -> StayColumns:
    """Add the time that cars stood `idle` to the stays, if the stays cannot already include it."""
    idle_hours = sampled_hours(finder, idle)
    if idle_hours is None or not (idle_hours > _SAME_WITHIN_HOURS).mean() > _FEW:
        return columns
    exceeds_stays = (idle_hours > stay_hours + _SAME_WITHIN_HOURS).mean() > _FEW
    if not columns.is_charging_time and not exceeds_stays:
        return columns
    finder.table.findings.assumed.append(
        f"that each car stays for {quote(idle.name)} beyond {quote(columns.end.name)}"
    )
    return columns._replace(idle=idle, is_charging_time=False)


def _doubt_if_outside_stay(
    finder: ColumnFinder, column: Column, chosen: StayColumns, stays: dict[str, pd.Series]
) -> None:
    """Record a doubt if an unused column of times mostly lies just before or after the stays.

    There is no doubt on a side whose `chosen` column speaks of the plug, nor about a later time at
    which the session was only billed or updated.
    """
    if ROLE_BY_KEY["stated_departure"].has_name(column.name):
        return
    times = sampled_times(finder, column)
    if times is None:
        return
    sides = {}
    if not _names_plug(chosen.arrival):
        sides["arrival"] = "before"
    is_record_keeping = re.search(_RECORD_KEEPING_WORD, fold_case(column.name))
    if not _names_plug(chosen.end) and not is_record_keeping:
        sides["departure"] = "after"
    for key, side in sides.items():
        gain = _hours_gained(key, times, stays[key])
        # The same time in another zone differs by one offset in winter and one in summer.
        varies = gain.round(2).nunique() > 2
        stays_outside = (gain > -_SAME_WITHIN_HOURS).mean() > _NEARLY_ALL
        if varies and stays_outside and _SAME_WITHIN_HOURS < gain.median() < _FURTHEST_HOURS:
            finder.table.findings.doubts.append(
                f"{quote(column.name)} is typically {gain.median():.1f} h {side} the {key}; if it "
                f"is when the plug went in or out, pass {column_hint(key, column.name)}"
            )
