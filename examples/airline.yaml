# Monthly airline passengers, 1949 to 1960. README.md in this folder has the credit.
version: 1
data: {path: airline.csv, time: month, target: passengers}
horizon: 24
models:
  airline: {type: sarima, order: [0, 1, 1], seasonal_order: [0, 1, 1, 12], transform: log}
  smooth: {type: auto_ets}
backtest: {windows: 5, step: 6}
output: {forecast: out/airline.csv, chart: out/airline.png, report: out/airline.html}
