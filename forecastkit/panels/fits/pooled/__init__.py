"""`Pooled`: one model learnt from all of a panel's series, and blended with each one's own.

Each series has its `local` fit, and they lie side by side in a `stack`. `features` describes one at
an origin, with help from its `peers`, and `learning` fits scikit-learn's boosted trees to a sample
of such rows. `held_out` windows give the weights and the intervals. `model` runs all that, and
`blending` makes the forecasts.

Unless a comment gives another basis, the tuning numbers here were set on earlier windows of the
retail panels in `docs/benchmarks.md`.
"""
