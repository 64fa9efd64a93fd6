"""All that `hmmar_flows` uses of the core, beside the public names. It is not public itself."""

from . import limits
from .api.selection import selection_of
from .api.summary import describe_process
from .api.trial import Naive, Trial
from .arrays import Floats, Integers
from .forecast.tables import Request, Units, forecast, sample_paths
from .inference.diagnostics import autocorrelations, one_step_residuals
from .model import arguments, model_file, numbering
from .model.parameters import Parameters
from .model.spec import Dynamics, Initial, Spec
from .search.cell import Cell, Starts
from .search.choice import Choice, choose
from .search.maximum import fit_cell
from .search.options import Criterion, Search
from .search.plan import Plan
from .series import calendar
from .series.sample import Sample
from .series.transform import Kind, Transform
from .threads import in_threads, worker_count
