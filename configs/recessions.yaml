# A recession monitor. Score it:  hmmar backtest configs/recessions.yaml
#                      Serve it:  hmmar serve configs/recessions.yaml
name: recessions

data:
  source: ../data/us_real_gdp.csv   # It ends in 2009. For today's data, name FRED's GDPC1 here.

transform: log-diff
scale: 100
regimes: 2
orders: 0
switching_variance: false           # The regimes differ in their mean alone,
numbering: mean                     # and regime 0 is the low one.
exclude: [2020Q1..2020Q2]           # The estimate does without the crash. The filter sees it.
horizon: 4

reference: ../data/nber_recessions.csv
reference_regime: 0

backtest:
  origins: 125
  refit_every: 8

schedule:
  cron: "0 9 * * 5"                 # Each Friday. A week with no new data changes nothing.
  timezone: America/New_York
