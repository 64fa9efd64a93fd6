name: fedfunds
data:
  value:
  - output_gap
  - fedfunds
  time:
  - date
  id: null
  exog: []
  transition_exog: []
  query: null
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
  frequency: QS-JAN
  aggregate: null
  missing: []
  gaps: gap
  source: fedfunds.csv
transform: none
scale: 1.0
auto: false
season: null
holidays: null
regimes:
- 2
orders:
- 1
lags: null
criterion: bic
intercept: true
switching_variance: true
initial: estimated
dynamics:
- markov
noise:
- normal
volatility:
- constant
mean_adjusted: false
shared: []
fixed: {}
pooled: false
joint: true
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
average: false
parameter_uncertainty: false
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
sink: null
sink_table: null
report: false
track: full
workers: null
dask: null
