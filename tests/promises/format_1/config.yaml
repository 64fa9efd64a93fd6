name: gdp
data:
  value:
  - realgdp
  time:
  - date
  id: null
  exog: []
  format: csv
  sheet: null
  encoding: utf-8
  separator: ','
  skip_rows: 0
  header_rows: 1
  decimal: .
  date_format: null
  timezone: null
  frequency: QS-JAN
  missing: []
  gaps: gap
  source: gdp.csv
transform: log-diff
scale: 100.0
regimes:
- 1
- 2
orders:
- 0
- 1
criterion: bic
intercept: true
switching_variance: true
initial: estimated
dynamics:
- markov
hold_back: null
seed: 0
restarts: null
max_iterations: 3000
min_sigma: 0.0
degeneracy:
  collapse: 1.0e-06
  small: 5.0
  tight: 0.25
horizon: 4
levels:
- 80.0
- 95.0
quantiles: []
shortfall: []
paths: 0
average: false
backtest:
  origins: null
  window: null
  refit_every: 20
  select_every: 100
  naive: null
refit:
  margin: 6.0
  drift_level: 0.01
schedule: null
out: null
report: false
workers: null
dask: null
