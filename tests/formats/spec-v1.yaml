type: ensemble
weights: [2, 1, 1]
models:
  - type: auto_arima
    max_p: 2
    transform: {method: guerrero}
    bias_adjust: false
    backend: pmdarima
    regressors:
      - price
      - {type: trend}
      - {type: fourier, period: 52.18, k: auto}
      - {type: lags, column: adverts, lags: [0, 1]}
      - {type: power, column: heat, degree: 2}
      - {type: seasonal_dummies, period: 7}
      - {type: holidays, country: AU, subdivision: VIC}
  - {type: stl, periods: [7], model: {type: ets, trend: add, damped: true}}
  - naive
