# The form that Stata's `mswitch dr` fits by default:  hmmar fit configs/fedfunds.yaml
data:
  source: ../data/fedfunds.csv
  value: fedfunds

regimes: 2
orders: 1
switching_variance: false   # One sigma for both regimes.
initial: stationary         # The first regime is drawn from the chain's long-run shares.
