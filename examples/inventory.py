"""How much stock covers demand over a 14-day lead time, 95 times in 100?"""

from pathlib import Path

import forecastkit as fk

demand = fk.read_series(Path(__file__).with_name("demand.csv"))
result = fk.forecast(demand, 14, fk.AutoETS())
total = result.total()
reorder_point = total.quantile(0.95)
print(f"Expected demand: {total.mean:.0f}. Reorder at {reorder_point:.0f} units.")

# A high day makes the next ones likelier to be high, so the days' errors do not cancel.
print(f"Standard deviation: {total.std:.1f}; if days were independent, ", end="")
print(f"{(result.std**2).sum() ** 0.5:.1f}.")

paths = result.simulate(5000, seed=1, bootstrap=True)
print(
    f"With resampled errors, stock runs out {(paths.sum() > reorder_point).mean():.1%} of the time."
)
