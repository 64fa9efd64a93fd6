# Volatility regimes and tail risk in daily oil prices:  hmmar backtest configs/oil.yaml
data:
  source: ../data/wti.csv

transform: log-diff
scale: 100
regimes: 1-4
orders: 0-1

horizon: 5
quantiles: [0.01]     # The price that is undercut one day in a hundred,
shortfall: [0.025]    # and the mean price in the worst 2.5% of cases.

backtest:
  origins: 250        # About a year of trading days.
  window: 2500        # Each fit sees the last ten years.
