"""Many series at once, on one core, several, or a cluster.

Each call (`forecasting`, `backtesting`, `comparing`, and `lazy` for Dask) goes through three parts:
`inputs/` makes the user's frame a `Panel`, `fits/` makes that a `PanelFit` and forecasts from it,
and `results/` wraps the forecasts.
"""
