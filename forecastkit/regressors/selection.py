"""Settling open regressors by an information criterion: Fourier's k, a lag length, a subset."""

import math
from collections.abc import Callable, Sequence

from forecastkit.errors import DataError
from forecastkit.specs.terms import Fourier, Holidays, Lags, Term

Option = str | Term | None
_MOST_HARMONICS = 30
# Harmonics that add nothing can be followed by one that does, but seldom after this many.
_PATIENCE = 5


def ladder(regressor: str | Term, n: int) -> list[str | Term]:
    """The concrete forms that a regressor may take on n rows, simplest first."""
    if isinstance(regressor, Fourier) and regressor.k == "auto":
        most = max(min(int((regressor.period or 2) / 2), _MOST_HARMONICS, n // 5), 1)
        return [regressor.model_copy(update={"k": k}) for k in range(1, most + 1)]
    if isinstance(regressor, Lags) and regressor.max_lag is not None:
        lengths = range(1, regressor.max_lag + 2)
        return [Lags(column=regressor.column, lags=tuple(range(count))) for count in lengths]
    return [regressor]


def with_own_effects(regressors: Sequence[str | Term], by_day: bool) -> tuple[str | Term, ...]:
    """For a model with a penalty: after the effect that holidays share, how each one's differs.

    `by_day`, that takes in the day before and the day after, unless the term has its own window.
    """
    out: list[str | Term] = []
    terms = [term for term in regressors if isinstance(term, Holidays)]
    for term in regressors:
        if not isinstance(term, Holidays):
            out.append(term)
            continue
        place = term.country, term.subdivision
        given = {t.each for t in terms if (t.country, t.subdivision) == place}
        plain = term.model_copy(update={"each": False})
        window = {"before": 1, "after": 1} if by_day and not (term.before or term.after) else {}
        own = term if term.each else term.model_copy(update={"each": True, **window})
        out += [term] if len(given) > 1 else [plain, own]
    return tuple(out)


def describe(regressors: Sequence[str | Term]) -> str:
    """A set of regressors, for a table of candidates."""
    return " + ".join(map(str, regressors)) or "no regressors"


def select(
    ladders: Sequence[Sequence[str | Term]],
    optional: bool,
    score: Callable[[tuple[str | Term, ...]], float],
) -> tuple[str | Term, ...]:
    """Improve one regressor at a time until none can be. `optional` lets each be left out."""
    scores: dict[tuple[Option, ...], float] = {}

    def kept(choice: tuple[Option, ...]) -> tuple[str | Term, ...]:
        return tuple(option for option in choice if option is not None)

    def scored(choice: tuple[Option, ...]) -> float:
        if choice not in scores:
            try:
                scores[choice] = score(kept(choice))
            except DataError:
                # Too many columns for the rows. If the simplest has too many, the caller hears.
                if not scores:
                    raise
                scores[choice] = math.inf
        return scores[choice]

    best: tuple[Option, ...] = tuple(options[0] for options in ladders)
    scored(best)
    while True:
        # The best single change each round, so that the order of the regressors does not matter.
        for i, options in enumerate(ladders):
            lowest, stale = math.inf, 0
            for option in [None, *options] if optional else options:
                value = scored((*best[:i], option, *best[i + 1 :]))
                stale = 0 if value < lowest else stale + 1
                lowest = min(lowest, value)
                if stale == _PATIENCE and isinstance(option, Fourier):
                    break
        leader = min(scores, key=scored)
        if leader == best:
            return kept(best)
        best = leader
