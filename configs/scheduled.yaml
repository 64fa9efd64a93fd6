# A refit each weekday morning:  hmmar serve configs/scheduled.yaml
name: rates                   # The registered model is models:/rates@champion.

data:
  source: ../data/fedfunds.csv   # Read afresh each time; a URL works too.
  value: fedfunds

refit:
  margin: 6                   # Another (K, p) must win by this much BIC to replace the champion's.
  drift_level: 0.01           # The chance of a false drift alarm in each refit.
  max_change: 60              # A value this many typical changes away waits for `hmmar promote`.

schedule:
  cron: "0 6 * * 1-5"         # Or, say, interval: 6h
  timezone: America/New_York
