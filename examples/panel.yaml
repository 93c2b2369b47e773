# A model for each region and product. One product is too new to backtest, so it gets the
# fallback, and `forecastkit run` says so and exits with status 3.
version: 1
data: {path: regions.csv, id: [region, product], time: month, target: units}
horizon: 12
models:
  auto: {type: auto}
  smooth: {type: auto_ets}
backtest: {windows: 3, step: 4}
fallback: {type: mean}
output: {forecast: out/panel.csv, comparison: out/panel-ranking.csv, report: out/panel.html}
