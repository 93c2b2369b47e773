"""Choosing ARMA orders, and finding the best optimum of a given order."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.numerics.criteria import information
from forecastkit.numerics.optimise import FULL, GOOD, Solution

# Hyndman and Khandakar refuse a model with a root this close to the unit circle.
_ROOT_MARGIN = 1.01
# A candidate whose rough score is this far behind the leader is not worth an exact fit.
_REACH = 2.0
_MOST_CANDIDATES = 94


def _resized(x: Floats, old: Orders, new: Orders) -> Floats:
    """Coefficients for other orders: cut short, or padded with zeros."""
    out = np.zeros(sum(new))
    for source, target in zip(old.split(x), new.split(out), strict=True):
        target[: len(source)] = source[: len(target)]
    return out


def _lowered(orders: Orders, *kinds: int) -> Orders:
    return Orders(*(count - 1 if kind in kinds else count for kind, count in enumerate(orders)))


def _with_common_factor(x: Floats, inner: Orders, kind: int, root: float) -> Floats:
    """The same model with 1 - root*B on both sides: a way on to the ridge where they cancel."""
    parts = inner.split(x)
    parts[kind] = -np.convolve(np.r_[1, -parts[kind]], [1, -root])[1:]
    parts[kind + 1] = np.convolve(np.r_[1, parts[kind + 1]], [1, -root])[1:]
    return np.concatenate(parts)


def fit_orders(data: Floats, orders: Orders, period: int) -> Solution:
    """The best optimum found, climbing up through the models that `orders` contains.

    Each starts from the optima of those one term smaller, so none ends worse than they do.
    """
    solved: dict[Orders, Solution] = {}
    # A large model has too many sub-models, so it climbs one chain of them.
    thorough = math.prod(count + 1 for count in orders) <= 150

    def solve(at: Orders) -> Solution:
        if at in solved:
            return solved[at]
        problem = ArmaLikelihood(data, at, period)
        kinds = [kind for kind in range(4) if at[kind]] if thorough else [int(np.argmax(at))]
        smaller = [_lowered(at, kind) for kind in kinds if at[kind]]
        starts = [_resized(solve(inner).x, inner, at) for inner in smaller]
        starts.sort(key=lambda x: -problem.loglik(x))
        starts = starts if at == orders else starts[:1]
        if thorough or at == orders:
            starts.append(problem.conditional(np.zeros(sum(at))))
            for kind in (0, 2):
                if at[kind] and at[kind + 1] and (at == orders or at[kind] == at[kind + 1] == 1):
                    inner = _lowered(at, kind, kind + 1)
                    below = solve(inner).x
                    starts += [_with_common_factor(below, inner, kind, r) for r in (0.9, -0.9)]
        tries = [problem.solve(x, GOOD) for x in starts or [np.empty(0)]]
        tries.sort(key=lambda found: -found.loglik)
        if at == orders:
            tries = [problem.solve(found.x, FULL) for found in tries[:3]]
            # Between optima that are as good, one that converged is preferred.
            tries.sort(key=lambda found: -found.loglik - (1e-3 if found.converged else 0))
        solved[at] = tries[0]
        return tries[0]

    return solve(orders)


class Choice(NamedTuple):
    """A candidate model."""

    orders: Orders
    constant: bool


@dataclass
class Trial:
    """A candidate's best fit so far. Until it is `exact`, its true score may be lower."""

    solution: Solution
    score: float
    exact: bool = False
    rejected: bool = False

    @property
    def status(self) -> str:
        """How far it got, in a word."""
        return "rejected" if self.rejected else "fitted" if self.exact else "screened"


class OrderSearch:
    """Hyndman and Khandakar's (2008) search, for a series that is already differenced.

    `data` has one entry for each allowed value of `constant`. Candidates are fitted by
    conditional least squares and scored on the exact likelihood; contenders are refitted on it.
    """

    def __init__(
        self,
        data: dict[bool, Floats],
        period: int,
        most: Orders,
        criterion: str,
        max_order: int | None,
    ):
        self.data, self.period, self.most, self.criterion = data, period, most, criterion
        self.max_order = max_order
        self.trials: dict[Choice, Trial] = {}
        self.best: Choice | None = None

    def stepwise(self) -> None:
        """Start from five simple models, and move to the first better neighbour, until none is."""
        constant = max(self.data)
        seeds = [(2, 2, 1, 1), (0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1)]
        first = [Choice(Orders(*map(min, seed, self.most)), constant) for seed in seeds]
        self._consider([*first, Choice(Orders(0, 0, 0, 0), min(self.data))])
        centre = None
        while self.best is not None and centre != self.best and len(self.trials) < _MOST_CANDIDATES:
            centre = self.best
            for neighbour in self._neighbours(centre):
                self._consider([neighbour])
                if self.best != centre:
                    break

    def exhaustive(self) -> None:
        """Try every model with at most `max_order` ARMA terms, which is 5 unless given."""
        max_order = 5 if self.max_order is None else self.max_order
        grid = [Orders(*o) for o in itertools.product(*(range(k + 1) for k in self.most))]
        for size in range(max_order + 1):
            self._consider(
                (Choice(o, c) for o in grid if sum(o) == size for c in self.data), math.inf
            )

    def polish(self, runs_away: Callable[[Choice, Floats], bool]) -> None:
        """Fit the leader in full. That can rule it out, and bring another to the lead."""
        done: set[Choice] = set()
        while self.best is not None and self.best not in done:
            leader = self.best
            done.add(leader)
            found = self._problem(leader).solve(self.trials[leader].solution.x, FULL)
            self._record(leader, found, True)
            if not self.trials[leader].rejected and runs_away(leader, found.x):
                self.trials[leader].rejected = True
            self._consider([])

    def _neighbours(self, centre: Choice) -> Iterator[Choice]:
        p, q, P, Q = centre.orders
        moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]
        for a, b in moves:
            yield Choice(Orders(p, q, P + a, Q + b), centre.constant)
        for a, b in moves:
            yield Choice(Orders(p + a, q + b, P, Q), centre.constant)
        yield Choice(centre.orders, not centre.constant)

    def _allowed(self, choice: Choice) -> bool:
        orders, terms = choice.orders, sum(choice.orders)
        if choice.constant not in self.data or orders.overlap(self.period):
            return False
        if not all(0 <= k <= most for k, most in zip(orders, self.most, strict=True)):
            return False
        if self.max_order is not None and terms > self.max_order:
            return False
        rows, n = self.data[choice.constant].shape
        return not terms or n > max(terms + rows + 1, max(orders.P, orders.Q) * self.period)

    def _problem(self, choice: Choice) -> ArmaLikelihood:
        return ArmaLikelihood(self.data[choice.constant], choice.orders, self.period)

    def _record(self, choice: Choice, found: Solution, exact: bool) -> None:
        rows, n = self.data[choice.constant].shape
        score = information(self.criterion, found.loglik, len(found.x) + rows, n)
        clear = not exact or choice.orders.clear_of_unit_roots(found.x, self.period, _ROOT_MARGIN)
        self.trials[choice] = Trial(found, score, exact, not clear or found.loglik == -math.inf)

    def _consider(self, choices: Iterable[Choice], reach: float = _REACH) -> None:
        for choice in choices:
            if choice not in self.trials and self._allowed(choice):
                problem = self._problem(choice)
                starts = [problem.conditional(np.zeros(sum(choice.orders)))]
                if self.best is not None:
                    leader = self.trials[self.best].solution.x
                    starts.append(_resized(leader, self.best.orders, choice.orders))
                tries = [Solution(x, problem.loglik(x), False) for x in starts]
                self._record(choice, max(tries, key=lambda found: found.loglik), False)
        lead, self.best = math.inf, None
        for choice in sorted(self.trials, key=lambda c: self.trials[c].score):
            if not self.trials[choice].exact and self.trials[choice].score <= lead + reach:
                start = self.trials[choice].solution.x
                self._record(choice, self._problem(choice).solve(start, GOOD), True)
            trial = self.trials[choice]
            if trial.exact and not trial.rejected and (self.best is None or trial.score < lead):
                lead, self.best = trial.score, choice
