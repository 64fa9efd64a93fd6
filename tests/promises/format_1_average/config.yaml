name: avg
data:
  value:
  - v
  time:
  - time
  id: null
  exog: []
  format: null
  sheet: null
  encoding: null
  separator: null
  skip_rows: null
  header_rows: null
  decimal: .
  date_format: null
  timezone: null
  frequency: MS
  missing: []
  gaps: gap
  source: null
transform: none
scale: 1.0
regimes:
- 1
- 2
orders:
- 0
- 1
criterion: icl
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
horizon: 8
levels:
- 80.0
- 95.0
quantiles: []
shortfall: []
paths: 0
average: true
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
