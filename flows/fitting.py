"""The grid of every series, fitted in batches."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from hmmar_core import Model
from hmmar_core.cell import Cell
from hmmar_core.estimation import Plan
from hmmar_core.options import Search, Spec
from hmmar_core.sample import Sample
from hmmar_core.search import fit_cell

from .cache import CellCache, cell_key
from .spreading import Spread, Work, batch_size, log, with_progress


class _Order(NamedTuple):
    """The arguments of `fit_cell`."""

    sample: Sample
    spec: Spec
    search: Search
    warm: Model | None


def fit_grids(
    samples: Sequence[tuple[Sample, Model | None]],
    plan: Plan,
    spread: Spread,
    cache: CellCache | None,
) -> Iterator[list[Cell]]:
    """Each sample's cells, as soon as they are done. A sample may come with a warm start."""
    # The largest cells go first, so that no worker is left with one at the end.
    orders = [
        _Order(sample, spec, plan.search, warm if warm and warm._spec == spec else None)
        for sample, warm in samples
        for spec in plan.specs[::-1]
    ]
    cells = _cells(orders, len(plan.specs), spread, cache)
    while grid := list(islice(cells, len(plan.specs))):
        yield grid[::-1]


def _cells(
    orders: Sequence[_Order], grid: int, spread: Spread, cache: CellCache | None
) -> Iterator[Cell]:
    keys = [cell_key(*order) if cache else "" for order in orders]
    kept = [cache.get(key) if cache else None for key in keys]
    missing = [order for order, cell in zip(orders, kept, strict=True) if cell is None]
    if len(missing) < len(orders):
        log.info("%d of %d cells come from the cache.", len(orders) - len(missing), len(orders))

    # A task takes one cell of a few series, or whole series of many.
    size = 1 if len(missing) <= 4 * grid else grid * batch_size(len(missing) // grid)
    work = []
    for start in range(0, len(missing), size):
        batch = missing[start : start + size]
        label = str(batch[0].spec) if size == 1 else f"batch {start // size + 1}"
        work.append(Work(label, partial(_fit_batch, batch)))
    fitted = (cell for batch in with_progress(spread, "Fitting", work) for cell in batch)

    for key, cell in zip(keys, kept, strict=True):
        if cell is None:
            cell = next(fitted)
            if cache:
                cache.put(key, cell)
        yield cell
    if cache:
        cache.prune()


def _fit_batch(orders: Sequence[_Order]) -> list[Cell]:
    return [fit_cell(*order) for order in orders]
