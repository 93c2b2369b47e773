"""Tests on residuals, and their verdict."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, span, spread
from forecastkit.errors import SpecError, quiet

# On fewer residuals a test has no power, and its pass would mislead.
_FEWEST = 8


@dataclass(frozen=True)
class TestResult:
    """A test's statistic and p-value, NaN where there is too little data for it."""

    __test__ = False

    statistic: float = math.nan
    pvalue: float = math.nan


@dataclass(frozen=True)
class LjungBox(TestResult):
    """The test for autocorrelation up to `lag`, on `df` degrees of freedom."""

    lag: int = 0
    df: int = 0


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """`ok` is true when the Ljung-Box test finds no autocorrelation at 5%.

    >>> fk.Naive().fit(airline).diagnostics.ok
    False
    """

    ljung_box: LjungBox
    jarque_bera: TestResult
    heteroskedasticity: TestResult
    mean: float
    acf: pd.Series
    ok: bool
    verdict: str

    def __repr__(self) -> str:
        return self.verdict


def _testable(values: Floats) -> tuple[Floats, int]:
    """The values at a spread of 1 with no NaN at the ends, and their count; 0 if none varies."""
    present = values[~np.isnan(values)]
    size = spread(present) if len(present) > 2 else 0
    return (values[slice(*span(values))] / size, len(present)) if size else (values, 0)


def correlations(values: Floats, lags: int) -> pd.DataFrame:
    """The ACF and PACF from lag 1, and `band`, within which 95% of white noise's would lie."""
    from statsmodels.tsa.stattools import acf, levinson_durbin

    values, n = _testable(values)
    lags = max(min(lags, n - 1), 0)
    table = pd.DataFrame(
        np.nan, pd.RangeIndex(1, lags + 1, name="lag"), ["acf", "pacf", "band"], dtype=float
    )
    if lags:
        with quiet():
            # Gaps keep their place, so each lag pairs the right rows.
            auto = acf(values, nlags=lags, missing="conservative")
            shown = min(lags, 400)
            partial = levinson_durbin(auto[: shown + 1], nlags=shown, isacov=True)[2]
        table["acf"], table["band"] = auto[1:], 1.96 / np.sqrt(n)
        table.loc[1:shown, "pacf"] = partial[1:]
    return table


def default_lag(n: int, period: int, arma_terms: int) -> int:
    """2m, or 10 without a season; at most n/5, and at least the ARMA terms + 3."""
    return max(min(2 * period if period > 1 else 10, n // 5), arma_terms + 3)


def ljung_box(residuals: Floats, period: int, arma_terms: int, lag: int | None = None) -> LjungBox:
    """The Ljung-Box test. Only the ARMA terms lower its degrees of freedom."""
    from scipy.stats import chi2
    from statsmodels.tsa.stattools import acf, q_stat

    n = int(np.count_nonzero(~np.isnan(residuals)))
    if lag is None:
        lag = default_lag(n, period, arma_terms)
    elif not arma_terms < limits.whole_number(lag, "lag", limits.SERIES_LENGTH) < n:
        raise SpecError(
            f"lag must be above the model's {arma_terms} ARMA terms and below its {n} residuals, "
            f"not {lag}."
        )
    values, n = _testable(residuals)
    if lag >= n or n < _FEWEST:
        return LjungBox(lag=lag, df=lag - arma_terms)
    with quiet():
        statistic = float(q_stat(acf(values, nlags=lag, missing="conservative")[1:], n)[0][-1])
    return LjungBox(statistic, float(chi2.sf(statistic, lag - arma_terms)), lag, lag - arma_terms)


def diagnose(residuals: Floats, period: int, arma_terms: int, exact: bool) -> Diagnostics:
    """Every test. An `exact` fit's residuals are rounding error, and are not tested."""
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

    present = residuals[~np.isnan(residuals)]
    mean = float(present.mean()) if len(present) else math.nan
    if exact:
        residuals, present = residuals * 0, present * 0
    box = ljung_box(residuals, period, arma_terms)
    values, n = _testable(present)
    normal = steady = TestResult()
    if n >= _FEWEST:
        with quiet():
            normal = TestResult(*map(float, jarque_bera(values)[:2]))
            steady = TestResult(*map(float, breakvar_heteroskedasticity_test(values)[:2]))

    evidence = f"(Ljung-Box {_p(box.pvalue)} at lag {box.lag})"
    if exact:
        words = ["The model fits the history exactly, so there are no residuals to test."]
    elif math.isnan(box.pvalue):
        words = ["The residuals are too few, or too alike, to test, so the fit is unchecked."]
    elif box.pvalue >= 0.05:
        words = [f"The residuals look like white noise {evidence}."]
    else:
        words = [
            f"The residuals are autocorrelated {evidence}: the model has missed some pattern, "
            "and its intervals may be off."
        ]
    if n >= _FEWEST and abs(values.mean()) * math.sqrt(n) > 2.5:
        words.append(f"The fitted values run too {'low' if mean > 0 else 'high'} on average.")
    if steady.pvalue < 0.05:
        change = "grows" if steady.statistic > 1 else "shrinks"
        words.append(f"Their spread {change} over time ({_p(steady.pvalue)}); try a transform.")
    if normal.pvalue < 0.05:
        words.append(f"They are not normal ({_p(normal.pvalue)}); bootstrapped paths allow for it.")
    auto = correlations(residuals, max(box.lag, 2 * period, 10))["acf"]
    return Diagnostics(
        box, normal, steady, mean, auto, exact or box.pvalue >= 0.05, " ".join(words)
    )


def _p(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
