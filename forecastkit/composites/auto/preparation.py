"""The series as `Auto`'s members see it: without closed steps, and without what is set aside."""

import numpy as np

from forecastkit.arrays import Floats, Mask, present, span
from forecastkit.composites.auto.screening import Screening, screen, screen_counts
from forecastkit.composites.auto.zeros import (
    Closing,
    find_closing,
    is_discontinued,
    is_slow_seller,
    launch_row,
)
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.sample import regressor_matrix
from forecastkit.records import Record
from forecastkit.specs.combined import Auto
from forecastkit.specs.terms import Fourier, Lags, SeasonalDummies, Trend


class Reading(Record):
    """What `Auto` makes of a series, before any model is fitted."""

    closing: Closing
    # Whether it is a slow seller, or discontinued.
    counts: bool
    screening: Screening

    def seen(self, inputs: Inputs) -> Inputs:
        """The inputs for the members."""
        values = _without_closed(inputs, self.closing)
        return inputs.with_values(self.screening.cleaned(values))


def is_never_negative(inputs: Inputs) -> bool:
    """Whether zero is the series' natural floor."""
    return bool(np.nanmin(inputs.line.values) >= 0) and not inputs.transformed


def _without_closed(inputs: Inputs, closing: Closing) -> Floats:
    line = inputs.line
    closed = closing.over(line.calendar, 0, len(line)) & (line.values == 0)
    return np.where(closed, np.nan, line.values)


def _explained(spec: Auto, inputs: Inputs) -> Mask:
    """The rows in which a regressor is out of the ordinary, and may be why the series is."""
    terms = [
        Lags(column=term.column, lags=tuple(range(term.max_lag + 1)))
        if isinstance(term, Lags) and term.max_lag is not None
        else term
        for term in spec.regressors
        if not isinstance(term, Fourier | SeasonalDummies | Trend)
    ]
    explained = np.zeros(len(inputs.line), dtype=bool)
    for column in regressor_matrix(inputs, terms).values.T:
        usual = present(column)
        distance = np.abs(column - np.median(usual))
        odd = distance > 4 * np.median(present(distance))
        # A column that is often out of the ordinary, such as a step, explains only its changes.
        explained |= odd if odd.mean() < 0.3 else np.diff(column, prepend=column[0]) != 0
    return explained


def _screened(spec: Auto, inputs: Inputs, values: Floats, counts: bool, launch: int) -> Screening:
    if not spec.outliers:
        return Screening(length=len(values))
    values = np.where(_explained(spec, inputs), np.nan, values)
    values[: 0 if counts else launch] = np.nan
    if np.isnan(values).all():
        return Screening(length=len(values))
    if counts:
        return screen_counts(values)
    found = screen(values, inputs.line.calendar, inputs.period_for(spec))
    return found.model_copy(update={"launch": launch})


def read_series(spec: Auto, inputs: Inputs) -> Reading:
    """Look the series over."""
    values, calendar = inputs.line.values, inputs.line.calendar
    closing, counts, launch = Closing(), False, 0
    if is_never_negative(inputs) and (values == 0).any():
        closing = find_closing(values, calendar, inputs.period_for(spec))
        values = _without_closed(inputs, closing)
        counts = is_slow_seller(values, calendar) or is_discontinued(values, calendar)
        launch = launch_row(values)
    screening = _screened(spec, inputs, values, counts, launch)
    return Reading(closing=closing, counts=counts, screening=screening)


def read_again(spec: Auto, inputs: Inputs, before: Reading) -> Reading:
    """The same, with later rows. The rows before them stay as they were unless those tell more."""
    old, values = before.screening, _without_closed(inputs, before.closing)
    new = _screened(spec, inputs, values, before.counts, old.launch)
    # An episode that has only now ended may have begun before the new rows.
    settled = old.length if old.doubtful is None else old.doubtful
    while settled - 1 in new.rows and settled - 1 > span(old.cleaned(values))[0] + 1:
        settled -= 1
    found = {r: at for r, at in zip(old.rows, old.expected, strict=True) if r < settled}
    found |= {r: at for r, at in zip(new.rows, new.expected, strict=True) if r >= settled}
    changes = {"rows": list(found), "expected": list(found.values())}
    return before.model_copy(update={"screening": new.model_copy(update=changes)})
