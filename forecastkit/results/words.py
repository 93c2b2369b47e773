"""Numbers, dates and tables as people read them."""

import html
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecastkit.calendars.calendar import Calendar, show
from forecastkit.results.criteria import Criteria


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


def counted(count: int, noun: str) -> str:
    """Such as "1 step" or "12 steps"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
