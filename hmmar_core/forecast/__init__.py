"""From a model and its data to predictive distributions, their tables and their scores."""
