"""Python runs this as it starts, in every process that the tests of the flows start.

Prefect, MLflow and Dask spend a quarter of their start-up collecting garbage among the objects that
their imports make. The `hmmar` command spares itself that in the same way.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
