"""What the report on a panel shows."""

import numpy as np
import pandas as pd

from forecastkit.panels.evaluating import PanelComparison
from forecastkit.panels.result import PanelResult
from forecastkit.report.parts import heading, picture, table
from forecastkit.report.run import Run
from forecastkit.results.forecast import ForecastResult, forecast_of

_MOST_IN_OVERVIEW = 100
_MOST_CHARTS = 12


def _label(key: object) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _overview_row(key: object, result: ForecastResult) -> dict[str, object]:
    forecast = forecast_of(result)
    return {
        "Series": _label(key),
        "Last seen": result.history.dropna().iloc[-1],
        "Next step": forecast.distribution.mean[0],
        "Last step": forecast.distribution.mean[-1],
        "Residual check": "passed" if result.diagnostics.ok else "not passed",
        "Model": forecast.fit.title,
    }


def _chart(key: object, result: ForecastResult) -> dict[str, object]:
    opening = result.explain().split("\n\n")[0]
    return {
        "label": _label(key),
        "sentences": [opening, *result.notes],
        "picture": picture(result.plot),
    }


def panel_page(run: Run, panel: PanelResult) -> dict[str, object]:
    """The values for `panel.html`."""
    sizes = {key: np.abs(forecast_of(each).distribution.mean).mean() for key, each in panel.items()}
    largest = sorted(sizes, key=lambda key: -sizes[key])
    overview = [_overview_row(key, panel[key]) for key in largest[:_MOST_IN_OVERVIEW]]
    failures = [
        (_label(key), "all" if model == "best" else model, cause)
        for (model, key), cause in run.failures.items()
    ]
    scores = None
    if isinstance(run.comparison, PanelComparison) and len(run.comparison):
        scores = table(run.comparison.overall.reset_index().rename(columns=heading))
    # The first model may have failed on every series.
    example = next(result for each in run.forecasts.values() for result in each.values())
    rescued = sum(key in panel for key in panel.failures)
    return {
        "subject": forecast_of(example).fit.line.name,
        "horizon": len(example),
        "count": len(panel),
        "lost": len(panel.failures) - rescued,
        "rescued": rescued,
        "overview": table(pd.DataFrame(overview)),
        "scores": scores,
        "failures": table(pd.DataFrame(failures, columns=["Series", "Model", "Cause"])),
        "charts": [_chart(key, panel[key]) for key in largest[:_MOST_CHARTS]],
    }
