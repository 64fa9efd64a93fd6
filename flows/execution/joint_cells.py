"""The grid of a joint job: each cell is fitted where there are workers, or comes from the cache."""

import json
from dataclasses import fields
from functools import partial

from hmmar_core.engine import (
    Cell,
    Table,
    VectorCell,
    VectorParameters,
    VectorPlan,
    fit_vector_cell,
    vector_parameters,
)

from .cache import batch_key, pack, unpack
from .grids import Means
from .spreading import Work, log, with_progress


def joint_cells(
    plan: VectorPlan, table: Table, key: str, warm: VectorParameters | None, means: Means
) -> list[VectorCell]:
    """`key` stands for the data and the settings. `warm` is one more start for its own cell."""
    cache, cells, missing = means.cache, {}, []
    for spec in plan.specs[::-1]:  # the largest go first, so that no worker ends with one
        start = warm if warm and (warm.regimes, warm.order) == (spec.regimes, spec.order) else None
        own = batch_key([key, *table.names, str(spec), _as_text(start)]) if cache else ""
        if cache and (body := cache.read(own)):
            cells[spec] = _decoded(body)
        else:
            call = partial(fit_vector_cell, table, spec, plan.search, 1, start)
            missing.append((own, Work(str(spec), call)))
    if cells:
        log.info("%d of %d cells come from the cache.", len(cells), len(plan.specs))
    fitted = with_progress(means.spread, "Fitting", [work for _, work in missing])
    for (own, _), cell in zip(missing, fitted, strict=True):
        cells[cell.spec] = cell
        if cache:
            cache.write(own, _encoded(cell))
    if cache:
        cache.prune()
    return [cells[spec] for spec in plan.specs]


def _as_text(model: VectorParameters | None) -> str:
    return json.dumps(model and vector_parameters.to_document(model))


def _encoded(cell: VectorCell) -> bytes:
    bare = Cell(**{field.name: getattr(cell, field.name) for field in fields(Cell)})
    return _as_text(cell.joint).encode() + b"\n" + pack([[bare]])


def _decoded(body: bytes) -> VectorCell:
    text, _, packed = body.partition(b"\n")
    document = json.loads(text)
    model = document and vector_parameters.from_document(document, VectorParameters)
    return VectorCell(**vars(unpack(packed)[0][0]), joint=model)
