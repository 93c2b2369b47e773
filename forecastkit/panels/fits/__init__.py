"""From a `Panel` to its forecasts.

`panel_fit` has each of the `series` fitted, in `parallel`. It forecasts from those fits and any
`pooled` model that they share, and ends by `reconciling` a hierarchy.
"""
