"""Each regime's mean: a regression on the series' past and on covariates."""

from .adjusted_block import AdjustedBlock
from .block import MeanBlock

BLOCKS = {block.kind: block for block in (MeanBlock, AdjustedBlock)}  # by the kind of mean
