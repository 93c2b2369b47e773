"""The columns of public holidays, and the notes on them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.spans import DAY, overlaps
from forecastkit.errors import listed
from forecastkit.notes import Note
from forecastkit.regressors.day_counts import Steps, dated_steps, place_suffix, years_of
from forecastkit.regressors.days_off import (
    Holiday,
    Place,
    former_names,
    on_own_dates,
    once_each,
    regional,
    year_of,
)
from forecastkit.regressors.terms import Named, around
from forecastkit.specs.terms import Holidays, Term, WorkingDays

# A fit's categories, among which it keeps the names of its holidays.
Learnt = Mapping[str, Sequence[str]]

# All that formats 1 and 2 took out of a name.
_OLD_LABELS = re.compile(r" \((observed|estimated)[^)]*\)")
# How many years back to look for a holiday's earlier name: more than a fit is kept up to date.
_RENAMED_WITHIN = 5
# Columns are cached up to this many rows, times the days of a window: some tens of megabytes.
_MOST_ROWS_KEPT = 12_000


def _spans(days: Sequence[int]) -> Steps:
    first = DAY * np.array(days, dtype=np.int64)
    return first, first + DAY - 1


def holiday_prefix(term: Holidays) -> str:
    """How the names of the term's columns begin."""
    return "holiday" + place_suffix(term)


def _seen_key(term: Holidays) -> str:
    """Where a fit keeps the holidays on which it had a value. Formats 1 and 2 have no such entry,
    and their coefficients are for the old columns."""
    return holiday_prefix(term) + " seen"


def _found(
    term: Holidays, calendar: Calendar, steps: Steps, own_dates: bool = False
) -> list[Holiday]:
    place, years = (term.country, term.subdivision), years_of(steps, term.before, term.after)
    if calendar.is_daily_or_finer:
        return [each for year in years for each in year_of(place, year).holidays]
    # In a step of several days, a holiday and the day off for it are one holiday.
    return [
        each for year in years for each in (on_own_dates if own_dates else once_each)(place, year)
    ]


def _as_learnt(
    term: Holidays, calendar: Calendar, steps: Steps, learnt: Learnt, own_dates: bool = False
) -> list[Holiday]:
    """The holidays, on the days and under the names by which a fit knows them."""
    place, years = (term.country, term.subdivision), years_of(steps, term.before, term.after)
    if _seen_key(term) not in learnt:
        named = (e for y in years for e in year_of(place, y, calendar.is_daily_or_finer).listed)
        return [(day, _OLD_LABELS.sub("", name)) for day, name in named]
    found, known = _found(term, calendar, steps, own_dates), learnt.get(holiday_prefix(term), ())
    renamed = {
        new: old
        for year in range(years.start - _RENAMED_WITHIN, years.stop)
        if term.each
        for new, old in former_names(place, year).items()
        if old in known and new not in known
    }
    return [(day, renamed.get(name, name)) for day, name in found]


def _falling_in(steps: Steps, found: Sequence[Holiday]) -> list[Holiday]:
    hits = overlaps(_spans([day for day, _ in found]), *steps)
    return [each for each, hit in zip(found, hits, strict=True) if hit]


def learn_holidays(term: Holidays, calendar: Calendar, used: Floats) -> dict[str, list[str]]:
    """The holidays on the rows `used`, and with `each` all from the first such row to the last."""
    first, last = steps = dated_steps(term, calendar, int(used[0]), int(used[-1]) + 1)
    found = _found(term, calendar, steps)
    wanted = {_seen_key(term): (first[used - used[0]], last[used - used[0]])}
    if term.each:
        # A shop that is shut on a holiday has no value for it, but has one for its eve.
        wanted[holiday_prefix(term)] = first[:1], last[-1:]
    return {key: sorted({n for _, n in _falling_in(at, found)}) for key, at in wanted.items()}


def _with_a_shared_effect(regressors: Sequence[str | Term]) -> set[str]:
    return {holiday_prefix(t) for t in regressors if isinstance(t, Holidays) and not t.each}


def holidays(
    term: Holidays, calendar: Calendar, rows: Floats, learnt: Learnt, others: Sequence[str | Term]
) -> Named:
    """How many holidays fall in each step: all together, or with `each`, name by name."""
    # Where one of the `others` counts the day off, a holiday's own effect keeps to its own date.
    # People shop for Christmas by the 25th, whichever Friday or Monday they are given for it.
    own_dates = term.each and holiday_prefix(term) in _with_a_shared_effect(others)
    span = int(rows[0]), int(rows[-1]) + 1
    if len(rows) * (1 + term.before + term.after) > _MOST_ROWS_KEPT:
        return _columns(term, calendar, span, learnt, own_dates)
    keys = holiday_prefix(term), _seen_key(term)
    names = tuple((key, tuple(learnt[key])) for key in keys if key in learnt)
    return iter(_kept_columns(term, calendar, calendar.kind, span, names, own_dates))


@lru_cache(maxsize=32)
def _kept_columns(
    term: Holidays,
    calendar: Calendar,
    _kind: object,
    span: tuple[int, int],
    learnt: tuple[tuple[str, tuple[str, ...]], ...],
    own_dates: bool,
) -> tuple[tuple[str, Floats], ...]:
    """One fit asks for the same columns several times, and a panel's series mostly share them."""
    return tuple(_columns(term, calendar, span, dict(learnt), own_dates))


def _columns(
    term: Holidays, calendar: Calendar, span: tuple[int, int], learnt: Learnt, own_dates: bool
) -> Named:
    steps, prefix = dated_steps(term, calendar, *span), holiday_prefix(term)
    old = _seen_key(term) not in learnt
    found = set(_as_learnt(term, calendar, steps, learnt, own_dates))

    def columns(name: str, days: set[int]) -> dict[str, Floats]:
        return dict(around(name, term, calendar, steps, _spans(sorted(days))))

    every = {day for day, _ in found}
    if not term.each:
        yield from columns(prefix, every).items()
        return
    names = learnt.get(prefix, ())
    seen = set(learnt.get(_seen_key(term), names))
    sharing = Counter(day for day, name in found if name in seen)
    # A holiday with no past counts as the mean of those that have one.
    unseen = 0 if old else columns("", every - set(sharing))[""] / max(len(seen), 1)
    for name in names:
        column, days = f"{prefix}_{name}", {day for day, its in found if its == name}
        own = columns(column, days)
        if name not in seen:
            del own[column]
        else:
            # Holidays on one day share it, as a shop can shut only once.
            for day in () if old else (day for day in days if sharing[day] > 1):
                own[column] = own[column] - columns("", {day})[""] * (1 - 1 / sharing[day])
            own[column] = own[column] + unseen
        yield from own.items()


def _place_notes(place: Place, calendar: Calendar, steps: Steps) -> list[Note]:
    country, part = place
    years, notes = {year: year_of(place, year) for year in years_of(steps)}, []
    if unknown := [year for year, known in years.items() if not known.holidays]:
        text = (
            f"The holidays package has none for {country} in {len(unknown)} of the years, "
            f"from {unknown[0]} to {unknown[-1]}, so they count as years without any."
        )
        notes.append(Note("holidays_unknown", text, country))
    if in_part := [year for year, known in years.items() if known.caveat]:
        text = (
            f"The holidays package lacks some for {country} in {len(in_part)} of the years, from "
            f"{in_part[0]} to {in_part[-1]}. It says: {years[in_part[0]].caveat} The rest count as "
            "ordinary days, unless you add them as Events."
        )
        notes.append(Note("holidays_unknown", text, f"{country}, in part"))
    zone = getattr(calendar.origin, "tz", None)
    if zone is not None and calendar.origin.tzname() == "UTC" and calendar.is_daily_or_finer:
        text = (
            f"The series is in UTC, so the holidays of {country} run from midnight in UTC. For "
            "local days, convert the series with tz_convert."
        )
        notes.append(Note("holidays_in_utc", text, country))
    estimated = [each for known in years.values() for each in known.estimated]
    if calendar.is_daily_or_finer and _falling_in(steps, estimated):
        text = (
            f"The dates of some holidays of {country} are estimates, and may be a day or two out. "
            "A later release of the holidays package may have the real ones."
        )
        notes.append(Note("holidays_estimated", text, country))
    if not part and (lacking := regional(country))[0]:
        text = (
            f"The holidays of {country} as a whole lack {listed(lacking[0])}, which most of its "
            f"parts have. For those, give a subdivision: {listed(lacking[1])}."
        )
        notes.append(Note("holidays_national", text, country))
    return notes


def holiday_notes(
    regressors: Sequence[str | Term], calendar: Calendar, learnt: Learnt, start: int, stop: int
) -> list[Note]:
    """Where the holidays of these rows may not be the real ones, or have no past."""
    notes = []
    # Beside the effect that all holidays share, a new one needs none of its own.
    shared = _with_a_shared_effect(regressors)
    for term in regressors:
        if not isinstance(term, Holidays | WorkingDays) or not term.country:
            continue
        steps = dated_steps(term, calendar, start, stop)
        notes += _place_notes((term.country, term.subdivision), calendar, steps)
        if isinstance(term, Holidays) and (prefix := holiday_prefix(term)) not in shared:
            found = _falling_in(steps, _as_learnt(term, calendar, steps, learnt))
            names, old = {name for _, name in found}, _seen_key(term) not in learnt
            if new := sorted(names - set(learnt.get(prefix, ()))):
                counts = "an ordinary day. Fit the model again" if old else "the average holiday"
                text = f"The history has no {listed(new)}, so each counts as {counts}."
                notes.append(Note("new_holiday", text, prefix))
    return list(dict.fromkeys(notes))
