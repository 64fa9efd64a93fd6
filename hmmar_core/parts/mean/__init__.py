"""Each regime's mean: a regression on the series' past and on covariates."""
