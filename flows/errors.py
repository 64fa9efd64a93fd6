"""Failures that are not the user's mistake, and still need no traceback."""


class ServiceError(RuntimeError):
    """MLflow, Prefect or Dask could not be reached or started. The message has no credentials."""
