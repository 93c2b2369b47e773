"""Numbers and forecasts in plain words."""

import html
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar, show
from forecastkit.results.criteria import Criteria

if TYPE_CHECKING:
    from forecastkit.results.forecast import ForecastResult


def number(value: float, within: float) -> str:
    """`value`, to no more digits than an uncertainty of `within` can bear."""
    if not within > 0 or not 1e-7 < within < 1e15:
        return f"{value:,.6g}"
    digits = 1 - math.floor(math.log10(within))
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


def when(label: object, calendar: Calendar) -> str:
    """A label as one would say it: "March 2024", "step 12"."""
    if isinstance(label, pd.Timestamp) and calendar.months:
        if calendar.months == 3 and label.month % 3 != 2:
            return f"Q{label.quarter} {label.year}"
        yearly = calendar.months % 12 == 0 and label.month in (1, 12)
        return str(label.year) if yearly else f"{label.month_name()} {label.year}"
    if isinstance(label, int | np.integer) and not 1500 <= label <= 2500:
        return f"position {label}"
    return show(label)


def criteria_line(criteria: Criteria) -> list[str]:
    """The criteria on one line, or nothing for a model without a likelihood."""
    if math.isnan(criteria.loglik):
        return []
    return [
        f"Log-likelihood {criteria.loglik:.2f}, AIC {criteria.aic:.2f}, "
        f"AICc {criteria.aicc:.2f}, BIC {criteria.bic:.2f}"
    ]


def as_html(title: str, table: pd.DataFrame, lines: Iterable[str]) -> str:
    """A notebook display. Every piece of text is escaped."""
    body = table.to_html(max_rows=24, float_format=lambda value: f"{value:,.6g}", border=0)
    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    # The classes stop notebooks from reading text between dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(title)}</strong>'
        f"{body}{paragraphs}</div>"
    )


def _direction(history: Floats, mean: Floats, width: float, period: int) -> str:
    """How the end of the forecast stands against the latest values, season for season."""
    count = min(period, len(mean))
    cycles = (len(mean) - 1) // period + 1
    steps = np.arange(len(mean) - count, len(mean))
    rows = len(history) - period + steps % period
    if rows.min() < 0 or np.isnan(history[rows]).any():
        return ""
    before, after = float(history[rows].mean()), float(mean[steps].mean())
    if period == 1:
        subject, reference = "That is", f"the latest value, {number(before, width)}"
    else:
        subject = "It ends" if cycles > 1 else "On average that is"
        reference = "the same part of the latest seasonal cycle"
    if abs(after - before) <= 0.05 * width + 1e-9 * abs(before):
        return f" {subject} about level with {reference}."
    change = number(abs(after - before), width)
    if np.nanmin(history) > 0:
        share = abs(after / before - 1)
        change = f"{share:.0%}" if share >= 0.01 else "less than 1%"
    return f" {subject} {change} {'above' if after > before else 'below'} {reference}."


def explain(result: "ForecastResult") -> str:
    """The forecast, its uncertainty and its caveats, for someone who is no statistician."""
    line, mean = result._record.line, result.mean
    likely, wide = result.interval(80).to_numpy(), result.interval(95).to_numpy()
    widths = (likely[:, 1] - likely[:, 0]) / 2

    def at(step: int) -> str:
        label = when(mean.index[step], line.calendar)
        return f"{number(mean.iloc[step], widths[step])} for {label}"

    def between(bounds: Floats) -> str:
        return "between {} and {}".format(*(number(bound, widths[-1]) for bound in bounds[-1]))

    subject = "The forecast" + (f" of {line.name}" if line.name is not None else "")
    first = f"{subject} is about {at(0)}" + (f", and {at(-1)}." if len(mean) > 1 else ".")
    first += _direction(line.values, mean.to_numpy(), widths[-1], result._record.period)
    second = (
        f"For {when(mean.index[-1], line.calendar)}, expect a value {between(likely)} four times "
        f"in five, and {between(wide)} nineteen times in twenty. These ranges assume that the "
        "future behaves as the past did."
    )
    if math.isnan(result.diagnostics.ljung_box.pvalue):
        check = "The history gives too little to check the model against, so be cautious."
    elif result.diagnostics.ok:
        check = "Its past errors show no pattern that it missed."
    else:
        check = "Its past errors show a pattern that it missed, so treat the ranges as rough."
    return "\n\n".join(
        [first, second, f"The model is {result._record.title}. {check}", *result.notes]
    )
