"""The stages of a job, each a plain function from one record to the next:

    ingest → fit → select → forecast → publish

The records are classes with no dataclass fields, since Prefect walks through those at every task.
"""
