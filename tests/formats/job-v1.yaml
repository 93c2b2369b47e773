version: 1
data: {path: sales.csv, time: [year, month], target: sales, id: shop, future: {price: 3}, freq: monthly}
horizon: 12
levels: [50, 99.5]
models:
  priced: {type: arima, order: [1, 1, 1], constant: true, regressors: [price]}
  smooth: {type: auto_ets}
backtest: {windows: 5, step: 2, refit: false, train_size: 36, metric: mase}
fallback: naive
n_jobs: 2
output: {forecast: out/forecast.csv, comparison: out/ranking.csv, report: out/report.html}
