"""An exchange rate 90 trading days ahead: how much does the choice of ARIMA order matter?"""

from pathlib import Path

import forecastkit as fk

rate = fk.read_series(Path(__file__).with_name("pound.csv"))
orders = [(1, 1, 0), (0, 1, 1), (1, 1, 1)]
ranking = fk.compare(rate, 90, {f"ARIMA{order}": fk.ARIMA(order=order) for order in orders})
print(ranking)

# Sensitivity: the models' disagreement, beside the uncertainty that any one of them admits to.
best = ranking[ranking.best]
worst_case, best_case = best.interval(95).iloc[-1]
disagreement = ranking.spread["range"].iloc[-1]
print(f"\nAt 90 days, by {ranking.best}: {best.mean.iloc[-1]:.3f} dollars to the pound.")
print(f"For a holder of pounds: worst case {worst_case:.3f}, best case {best_case:.3f} (95%).")
print(f"The models differ by {disagreement / (best_case - worst_case):.2%} of that range.")
print(f"The chance of a fall below 1.55 is {1 - best.prob_above(1.55).iloc[-1]:.0%}.")
