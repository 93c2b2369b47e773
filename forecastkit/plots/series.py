"""Figures of one series: its correlations, its residuals, its components."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from forecastkit.plots.style import BLUE, GREY, INK, ORANGE, dress, new_figure, x_values


def _time_plot(ax: Axes, series: pd.Series, title: object, label: object = None) -> None:
    ax.plot(x_values(series.index), series, color=INK, lw=1)
    dress(ax, title, label, series.index)


def _correlograms(axes: dict[str, Axes], lags: pd.DataFrame, suffix: str = "") -> None:
    for name in ("acf", "pacf"):
        ax = axes[name]
        if len(lags):
            band = lags["band"].iloc[0]
            ax.axhspan(-band, band, color=BLUE, alpha=0.13, lw=0)
            ax.vlines(lags.index, 0, lags[name], color=BLUE, lw=2 if len(lags) < 60 else 0.8)
        ax.axhline(0, color=GREY, lw=0.8)
        dress(ax, name.upper() + suffix, index=lags.index)
        ax.set_xlabel("Lag (shaded: 95% of noise)")


def series_panels(series: pd.Series, lags: pd.DataFrame, suffix: str) -> Figure:
    """The series above its ACF and PACF."""
    figure = new_figure(9, 6)
    axes: dict[str, Axes] = figure.subplot_mosaic([["time", "time"], ["acf", "pacf"]])
    _time_plot(axes["time"], series, "The series" if series.name is None else series.name)
    _correlograms(axes, lags, suffix)
    return figure


def residual_panels(residuals: pd.Series, lags: pd.DataFrame, title: str) -> Figure:
    """Time plot, ACF, PACF, histogram and Q-Q plot."""
    figure = new_figure(9, 7.5)
    axes: dict[str, Axes] = figure.subplot_mosaic(
        [["time", "time"], ["acf", "pacf"], ["histogram", "qq"]]
    )
    axes["time"].axhline(0, color=GREY, lw=0.8)
    _time_plot(axes["time"], residuals, title)
    _correlograms(axes, lags)

    values = np.sort(residuals.dropna().to_numpy())
    if len(values) > 1 and values.std() > 1e-12 * np.abs(values).max():
        normal = stats.norm(values.mean(), values.std())
        bins = int(np.clip(np.sqrt(len(values)), 5, 50))
        _, edges, _ = axes["histogram"].hist(values, bins, color=BLUE, alpha=0.55, ec="white")
        grid = np.linspace(edges[0], edges[-1], 200)
        expected = normal.pdf(grid) * len(values) * (edges[1] - edges[0])
        axes["histogram"].plot(grid, expected, color=ORANGE)
        scores = stats.norm.ppf((np.arange(len(values)) + 0.5) / len(values))
        axes["qq"].plot(scores, normal.mean() + normal.std() * scores, color=ORANGE)
        axes["qq"].plot(scores, values, "o", color=BLUE, ms=3)
    dress(axes["histogram"], "Histogram and normal", "Count")
    axes["histogram"].set_xlabel("Residual")
    axes["histogram"].locator_params(axis="x", nbins=4)
    dress(axes["qq"], "Normal Q-Q", "Residual")
    axes["qq"].set_xlabel("Normal quantile")
    return figure


def component_panels(series: pd.Series, components: pd.DataFrame, title: str) -> Figure:
    """The series, and a panel for each component."""
    rows = len(components.columns) + 1
    figure = new_figure(9, 0.8 + 1.6 * rows)
    axes = figure.subplots(rows, sharex=True)
    _time_plot(axes[0], series, f"Components of {title}", series.name or "series")
    for ax, (name, values) in zip(axes[1:], components.items(), strict=True):
        ax.plot(x_values(series.index), values, color=BLUE, lw=1.2)
        dress(ax, None, name, series.index)
    figure.align_ylabels()
    return figure
