# What if the price goes to 4.80, with a display in the third and fourth weeks?
version: 1
data:
  path: shop.csv
  target: sales
  future:
    price: 4.80
    promotion: [none, none, display, display, none, none, none, none]
horizon: 8
model:
  type: auto_arima
  seasonal: false
  regressors: [price, promotion, {type: fourier, k: auto}]
output: {forecast: out/scenario.csv, chart: out/scenario.png}
