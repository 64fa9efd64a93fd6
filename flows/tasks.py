"""The stages as Prefect tasks, for flows of your own. In a row they give the results of `run`:

    data = tasks.ingest("sales.csv", auto=True)
    result = tasks.publish(tasks.forecast(tasks.select(tasks.fit(data))))

What each one returns has `.tables`, which are DataFrames by name.
"""

from .orchestration.tasks import fit, forecast, ingest, publish, select

__all__ = ["fit", "forecast", "ingest", "publish", "select"]
