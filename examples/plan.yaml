# From order lines to a weekly plan that adds up, stock levels for a lead time of three weeks, and a
# report. docs/planning.md walks through it.
version: 1
data: {path: orders.csv, time: ordered_at, target: units, freq: weekly, aggregate: sum}
hierarchy: [[region, store], [sku]]
horizon: 8
totals: {steps: 3, quantiles: [0.95]}
output: {forecast: out/plan.csv, totals: out/stock.csv, report: out/plan.html}
