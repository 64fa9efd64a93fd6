# Three series from one file, each with its own model:  hmmar run configs/macro.yaml
data:
  source: ../data/fedfunds.csv
  value: [fedfunds, output_gap, inflation]

regimes: 1-3
dynamics: [markov, independent]   # BIC then also says whether regimes persist at all.
average: true                     # Forecasts mix the grid by BIC weight.
# dask: local                     # Processes in place of threads; needs the `dask` extra.
