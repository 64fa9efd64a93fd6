# Regimes in US growth, forecast in the file's own units:  hmmar run configs/gdp.yaml
name: gdp

data:
  source: ../data/us_real_gdp.csv   # Paths are relative to this file.

transform: log-diff
scale: 100                          # Growth in percent.
horizon: 8
