name: rates
data:
  value:
  - rate
  time:
  - month
  id: null
  exog: []
  transition_exog:
  - gap
  format: csv
  sheet: null
  table: null
  encoding: utf-8
  separator: ','
  skip_rows: 0
  header_rows: 1
  decimal: .
  date_format: null
  timezone: null
  frequency: MS
  missing: []
  gaps: gap
  source: rates.csv
transform: none
scale: 1.0
auto: false
season: null
regimes:
- 2
orders:
- 1
- 2
criterion: bic
intercept: true
switching_variance: true
initial: estimated
dynamics:
- markov
noise:
- t
shared:
- lag1
fixed:
  df: 6.0
pooled: false
hold_back: null
seed: 0
restarts: null
warm_start: null
max_iterations: 3000
min_sigma: 0.0
degeneracy:
  collapse: 1.0e-06
  small: 5.0
  tight: 0.25
  least: 2.0
  explosive: 5.0
numbering: sigma
horizon: 3
levels:
- 80.0
- 95.0
quantiles: []
shortfall: []
paths: 0
average: true
parameter_uncertainty: true
backtest:
  origins: null
  window: null
  refit_every: 20
  select_every: 100
  naive: null
refit:
  margin: 6.0
  drift_level: 0.01
  max_loss: 0.02
  max_shrink: 0.1
  max_revised: 0.25
  max_change: 60.0
  max_jump: null
  max_silence: null
  timeout: PT3H
schedule: null
out: null
report: false
track: full
workers: null
dask: null
