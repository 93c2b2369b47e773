"""What the `holidays` package says of a place, a year at a time, in a form that we can count."""

import re
import warnings
from collections import Counter
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from forecastkit.errors import SpecError, import_extra, listed

# A country and perhaps a subdivision.
Place = tuple[str, str | None]
# A day, counted from 1 January 1970, and the name of one holiday on it.
Holiday = tuple[int, str]

_EPOCH = date(1970, 1, 1).toordinal()
# The attributes that hold a country's wording, such as "Alternative holiday for %s".
_LABELS = ("observed_estimated_label", "observed_label_before", "observed_label", "estimated_label")
# How many days a holiday may be from its day off. A fortnight covers long festivals, whose
# weekend days are made up after the last day.
_FURTHEST_DAY_OFF = 14
# The year in which subdivisions are compared. One for all rows keeps the note the same for them.
_SAMPLE_YEAR = 2025


class Year(NamedTuple):
    """One year of the package's calendar."""

    # Under the package's own names, and under names that are the same from year to year.
    listed: tuple[Holiday, ...]
    holidays: tuple[Holiday, ...]
    # The holidays whose dates wait on a sighting of the moon, or on a decree.
    estimated: frozenset[Holiday]
    weekend: frozenset[int]
    # Weekend days that are worked to make up for a day off.
    worked: frozenset[int]
    # The package's own warning, if it knows only a part of the year.
    caveat: str


def _ask(place: Place, year: int, observed: bool) -> tuple[Any, str]:
    """The package's object for one year, and its warning."""
    library = import_extra("holidays", "holidays")
    country, part = place
    # Codes are in capitals. Longer text is a name, such as "Germany".
    code = country.upper() if len(country) <= 3 else country
    try:
        whole = library.country_holidays(code)
    except (NotImplementedError, TypeError) as error:
        raise SpecError(
            f"Holidays for {country!r}: {error}. Use ISO 3166 codes, such as 'GB'."
        ) from error
    known = [*whole.subdivisions, *whole.subdivisions_aliases]
    part = next((each for each in known if part and each.lower() == part.lower()), part)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            # Without a language the names, and so the coefficients', would follow the machine's.
            found = library.country_holidays(
                code, subdiv=part, years=year, observed=observed, language="en_US"
            )
        except NotImplementedError as error:
            remedy = f"Use one of {listed(whole.subdivisions)}" if known else "Leave it out"
            raise SpecError(f"Holidays for {country!r}: {error}. {remedy}.") from error
    return found, " ".join({str(w.message): 0 for w in heard if w.category is UserWarning})


def _inside(found: Any, label: str, name: str) -> str | None:
    """What stands for "%s" in one of the country's labels, if `name` is worded so."""
    wording = getattr(found, label, "%s")
    if wording == "%s":
        return None
    match = re.fullmatch(re.escape(found.tr(wording)).replace("%s", "(.+)"), name)
    return match[1] if match else None


def _recurring(found: Any, name: str) -> str:
    """A name without the words that say how this year's date came about."""
    if _inside(found, "substituted_label", name):
        # The name has the date that is worked in exchange.
        return "Day off"
    for label in _LABELS:
        name = _inside(found, label, name) or name
    return name


@lru_cache(maxsize=4096)
def year_of(place: Place, year: int, observed: bool = True) -> Year:
    """With `observed`, holidays are where the country moves them, and their days off are added."""
    found, caveat = _ask(place, year, observed)
    named = [(d.toordinal() - _EPOCH, name) for d in sorted(found) for name in found.get_list(d)]
    # Some releases list every Sunday in Sweden.
    plain = {each: (each[0], _recurring(found, each[1])) for each in named if each[1] != "Sunday"}
    days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date.max.toordinal()))
    weekend = set()
    # Only later releases can say when a country changed its weekend.
    is_weekend = getattr(found, "is_weekend", lambda day: day.weekday() in found.weekend)
    for day in days:
        if day.year > year:
            break
        if is_weekend(day):
            weekend.add(day.toordinal() - _EPOCH)
    return Year(
        listed=tuple(named),
        holidays=tuple(dict.fromkeys(plain.values())),
        estimated=frozenset(plain[each] for each in plain if "estimated)" in each[1]),
        weekend=frozenset(weekend),
        worked=frozenset(day.toordinal() - _EPOCH for day in found.weekend_workdays),
        caveat=caveat,
    )


@lru_cache(maxsize=4096)
def once_each(place: Place, year: int) -> tuple[Holiday, ...]:
    """A year's holidays, where one that earns a day off is on that day alone."""
    # The day off for 1 January may be in December.
    years = range(year - 1, year + 2)
    real = {each for y in years for each in year_of(place, y).holidays}
    nominal = {each for y in years for each in year_of(place, y, False).holidays}
    weekend = {day for y in years for day in year_of(place, y).weekend}
    sharing = Counter(day for day, _ in nominal)
    # These take no working day of their own: they were moved, or fall on a day that is off anyway.
    owed = {e for e in nominal if e not in real or e[0] in weekend or sharing[e[0]] > 1}
    kept, names = real & nominal, {name for _, name in nominal}
    for day, name in sorted(real - nominal):
        # Japan's "Substitute Holiday" does not say which holiday it is for.
        near = [
            (abs(day - other), other, its)
            for other, its in owed
            if abs(day - other) <= _FURTHEST_DAY_OFF and (its == name or name not in names)
        ]
        origin = min(near)[1:] if near else (day, name)
        owed.discard(origin)
        kept.discard(origin)
        kept.add((day, origin[1]))
    first, stop = (date(y, 1, 1).toordinal() - _EPOCH for y in (year, year + 1))
    return tuple(sorted(each for each in kept if first <= each[0] < stop))


@lru_cache(maxsize=512)
def regional(country: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The holidays that most subdivisions have and the country lacks, and the subdivisions."""
    whole = _ask((country, None), _SAMPLE_YEAR, True)[0]
    parts = [_ask((country, part), _SAMPLE_YEAR, True)[0] for part in whole.subdivisions]
    extra = [(day, part.get_list(day)[0]) for part in parts for day in part if day not in whole]
    days = Counter(day for day, _ in extra)
    names = {
        day: _recurring(whole, name)
        for (day, name), _ in reversed(Counter(extra).most_common())
        if 2 * days[day] > len(parts) and day.weekday() not in whole.weekend
    }
    return tuple(dict.fromkeys(names[day] for day in sorted(names))), tuple(whole.subdivisions)
