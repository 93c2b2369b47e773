"""A job's report: one page for someone who must decide."""

import platform
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.evaluation.comparison import Comparison
from forecastkit.jobs.job import Job
from forecastkit.jobs.page import bullets, document, picture, table, tag
from forecastkit.jobs.result import JobResult
from forecastkit.panels.evaluating import PanelComparison
from forecastkit.panels.forecasting import PanelResult
from forecastkit.plots.forecasts import model_lines
from forecastkit.plots.series import residual_panels
from forecastkit.results import words
from forecastkit.results.diagnostics import correlations
from forecastkit.results.forecast import ForecastResult
from forecastkit.specs.base import to_yaml
from forecastkit.version import __version__

MOST_CHARTS = 12
_MASE = "MASE is the error as a multiple of a naive forecast's on the history; lower is better."


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.3g}".rstrip(".")


def _label(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _heading(column: str) -> str:
    kind, _, level = column.partition("_")
    forms = {"lo": "{}% low", "hi": "{}% high", "coverage": "Inside {}% range (%)"}
    names = {"mean": "Forecast", "vs_baseline": "Against naive", "aicc": "AICc", "smape": "sMAPE"}
    plain = (
        column.capitalize()
        if column in ("name", "model", "series", "wins", "failures")
        else column.upper()
    )
    return forms[kind].format(level) if kind in forms else names.get(column, plain)


def _numbers(frame: pd.DataFrame, result: ForecastResult) -> str:
    """Columns of forecasts, rounded to what their uncertainty can bear."""
    calendar = result._record.line.calendar
    frame = frame.reset_index(drop=True)
    labels = [words.when(label, calendar) for label in result.index]
    frame.insert(0, "For", labels, allow_duplicates=True)
    return table(frame, partial(words.number, within=float(result.std.min()) / 10))


def _comparison(ranking: Comparison) -> Iterator[str]:
    test, metric = ranking.backtests[ranking.best], ranking.metric
    rows = ranking.table.loc[list(ranking.fits)].reset_index()
    yield tag("h2", "How the models compare")
    yield tag(
        "p",
        f"Each model forecast {len(test.results[0])} steps from {len(test.results)} past "
        f"date{'s' * (len(test.results) > 1)}, seeing only what came before. {ranking.best} had "
        f"the least error ({metric.upper()}). “Against naive” is a model's error as a multiple "
        f"of that of {ranking.baseline}: below 1 is better. {_MASE}",
    )
    coverage = [name for name in rows if name.startswith("coverage")]
    shown = dict.fromkeys(["name", "model", metric, "vs_baseline", "mase", *coverage, "aicc"])
    yield table(rows[list(shown)].dropna(axis=1, how="all").rename(columns=_heading), _figure)
    yield picture(ranking.plot, "Each model's forecast")
    yield tag(
        "p", f"At the last step the forecasts span {_figure(ranking.spread['range'].iloc[-1])}."
    )
    yield picture(ranking.plot_errors, "Backtest error by horizon")


def _one_series(result: JobResult) -> Iterator[str]:
    best: ForecastResult = result.best
    yield from (tag("p", text) for text in best.explain().split("\n\n")[:3])
    yield picture(best.plot, "The history, and the forecast within its intervals")
    yield tag("h2", "The numbers")
    yield _numbers(best.to_frame().rename(columns=_heading), best)
    if isinstance(result.comparison, Comparison):
        yield from _comparison(result.comparison)
    elif len(result.forecasts) > 1:
        means = pd.DataFrame({name: each.mean for name, each in result.forecasts.items()})
        recent = best.history.iloc[-max(3 * len(best), 30) :]
        yield tag("h2", "The other models")
        yield tag("p", "The job has no backtest to rank them, so the first is shown above.")
        yield picture(lambda: model_lines(recent, means), "Each model's forecast")
        yield _numbers(means, best)
    yield tag("h2", "Checks on the model")
    yield tag("p", "Residuals are the model's past errors. " + best.diagnostics.verdict)
    residuals = pd.Series(best._record.residuals, best.history.index)
    lags = correlations(best._record.residuals, max(len(best.diagnostics.acf), 20))
    yield picture(lambda: residual_panels(residuals, lags, "Residuals"), "Checks on the residuals")


def _panel(job: Job, result: JobResult) -> Iterator[str]:
    panel: PanelResult = result.best
    lost = sum(key not in panel for key in panel.failures)
    text = f"{len(panel):,} series were forecast {job.horizon} steps ahead."
    text += f" {lost:,} could not be." * bool(lost)
    text += f" The fallback stood in for {len(panel.failures) - lost:,}." * (
        len(panel.failures) > lost
    )
    if result.comparison is not None:
        text += " Each has the model that did best in a backtest on its own history."
    elif len(result.forecasts) > 1:
        text += f" This page shows the first model, {next(iter(result.forecasts))}."
    yield tag("p", text)

    sizes = {key: float(np.abs(each._values[0]).mean()) for key, each in panel.items()}
    largest = sorted(sizes, key=lambda key: -sizes[key])
    overview = [
        {
            "Series": _label(key),
            "Last seen": panel[key].history.dropna().iloc[-1],
            "Next step": panel[key]._values[0, 0],
            "Last step": panel[key]._values[0, -1],
            "Residual check": "passed" if panel[key].diagnostics.ok else "not passed",
            "Model": panel[key]._record.title,
        }
        for key in largest[:100]
    ]
    yield tag("h2", "Overview" + ", the 100 largest series" * (len(largest) > 100))
    yield table(pd.DataFrame(overview), _figure)
    if isinstance(result.comparison, PanelComparison) and len(result.comparison):
        yield tag("h2", "How the models compare")
        yield tag("p", f"Means over the series, in the backtest. {_MASE}")
        yield table(result.comparison.overall.reset_index().rename(columns=_heading), _figure)
    yield tag("h2", "Failures")
    rows = [(_label(key), name, cause) for (name, key), cause in result.failures.items()]
    failures = pd.DataFrame(rows, columns=["Series", "Model", "Cause"]).replace(
        {"Model": {"best": "all"}}
    )
    yield table(failures, _figure) if rows else tag("p", "None.")
    yield tag(
        "h2", f"The {MOST_CHARTS} largest series" if len(largest) > MOST_CHARTS else "Each series"
    )
    for key in largest[:MOST_CHARTS]:
        yield tag("h3", _label(key))
        yield tag("p", " ".join([*panel[key].explain().split("\n\n")[:1], *panel[key].notes]))
        yield picture(panel[key].plot, f"The forecast for {_label(key)}")


def _ending(job: Job, result: JobResult) -> Iterator[str]:
    yield tag("h2", "Notes")
    yield bullets(result.notes) if result.notes else tag("p", "None: the data was used as given.")
    yield tag("h2", "To reproduce this")
    yield tag("pre", to_yaml({"version": 1} | job.model_dump(mode="json", exclude_defaults=True)))
    packages = [
        f"{p} {version(p)}" for p in ("statsmodels", "pmdarima", "pandas", "numpy", "scipy")
    ]
    yield tag(
        "p",
        ", ".join([f"forecastkit {__version__}", *packages, f"Python {platform.python_version()}"]),
    )


def report(job: Job, result: JobResult) -> str:
    """The page, as HTML."""
    single = isinstance(result.best, ForecastResult)
    examples = (
        [result.best]
        if single
        else [r for each in result.forecasts.values() for r in each.values()]
    )
    body = _one_series(result) if single else _panel(job, result)
    return document(f"Forecast of {examples[0]._record.line.name}", [*body, *_ending(job, result)])
