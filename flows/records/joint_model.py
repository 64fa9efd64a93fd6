"""The fitted model of a joint job: one vector model, of which each series has an entry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from hmmar_core import InputError
from hmmar_core.engine import (
    Cell,
    Columns,
    Exclusion,
    Floats,
    Request,
    Search,
    Spec,
    Status,
    Table,
    Transform,
    VectorForecaster,
    VectorInformation,
    VectorJob,
    VectorParameters,
    from_stationary,
    listing,
    vector_descriptions,
    vector_evidence,
    vector_parameters,
    vector_residuals,
)

from ..config.schema import Config
from ..ingest import Series
from ..ingest.panel import iso_times
from .fitted_model import (
    ById,
    FittedModel,
    Forecast,
    OneStep,
    Situation,
    StoredMember,
    Tables,
    Training,
    regime_tables,
    selected_cell,
)
from .series_summary import Regime, SeriesSummary
from .snapshot import series_hash
from .tables import columns_of, future_dates

_LEAST_RESPONSE_STEPS, _MOST_RESPONSE_STEPS = 12, 100


@dataclass(frozen=True)
class JointModel(FittedModel[Table]):
    is_joint = True
    common_tables = (
        "selection.csv",
        "params.csv",
        "spells.csv",
        "regime_test.csv",
        "joint_scores.csv",
    )

    forecaster: VectorForecaster
    trainings: Mapping[str, Training]  # of all its series
    training: Training

    @classmethod
    def for_each_series(
        cls, forecaster: VectorForecaster, trainings: Mapping[str, Training]
    ) -> ById[Self]:
        return {id: cls(forecaster, trainings, training) for id, training in trainings.items()}

    @classmethod
    def from_document(cls, entry: dict[str, Any]) -> ById[Self]:
        """A model saved from the library says nothing of its series but their names."""
        model = vector_parameters.from_document(entry, VectorParameters)
        given = entry.get("joint_series", {})
        trainings = {n: Training.model_validate(given.get(n, {"value": n})) for n in model.names}
        first = trainings[model.names[0]]
        hold_back = max(first.hold_back or 0, model.order)
        transform = Transform(first.transform, first.scale)
        exclusion = Exclusion.of(entry.get("exclude"))
        return cls.for_each_series(
            VectorForecaster(model, hold_back, transform, exclusion), trainings
        )

    def document(self) -> dict[str, Any]:
        series = {id: training.model_dump() for id, training in self.trainings.items()}
        document = vector_parameters.to_document(self.model) | {"joint_series": series}
        if exclusion := self.forecaster.exclusion:
            document["exclude"] = exclusion.texts
        return document

    @property
    def model(self) -> VectorParameters:
        return self.forecaster.model

    @property
    def reach(self) -> int:
        return self.model.order

    @property
    def covariates(self) -> dict[str, list[str]]:
        return {"exog": list(self.model.exog_names), "transition_exog": []}

    def with_model(self, model: VectorParameters) -> Self:
        return replace(self, forecaster=replace(self.forecaster, model=model))

    def group_of(self, series: Series, given: Sequence[Series]) -> Sequence[Series]:
        present = {one.id: one for one in given}
        names = self.model.names
        if lacking := [repr(name) for name in names if name not in present]:
            raise InputError(
                f"The model is of {listing(list(map(repr, names)))} together, and the data lack "
                f"{listing(lacking)}."
            )
        return [present[name] for name in names]

    def _suited_to(self, group: Sequence[Series]) -> tuple[VectorForecaster, Table]:
        """The series as a table. On other data than its own, the model starts from the long run."""
        group = self.group_of(group[0], group)
        forecaster = self.forecaster
        if any(series_hash(one) != self.trainings[str(one.id)].data_hash for one in group):
            model = from_stationary(self.model)
            forecaster = replace(forecaster, model=model, hold_back=model.order)
        return forecaster, table_of(group)

    def forecast(self, group: Sequence[Series], request: Request) -> ById[Forecast]:
        forecaster, table = self._suited_to(group)
        tables = by_id(forecaster.forecast(table, request))
        dates = {"time": future_dates(table.clock, request.horizon)}
        return {id: Forecast(dates | columns, []) for id, columns in tables.items()}

    def last_probabilities(self, group: Sequence[Series]) -> ById[Floats]:
        forecaster, table = self._suited_to(group)
        evidence = vector_evidence(forecaster.model, forecaster.modelled(table))
        return dict.fromkeys(self.model.names, evidence.filtered.filtered[-1])

    def sample_paths(self, group: Sequence[Series], request: Request, count: int) -> ById[Floats]:
        forecaster, table = self._suited_to(group)
        drawn = forecaster.sample_paths(table, request, count)
        return {id: paths.drop(columns="id").to_numpy() for id, paths in drawn.groupby("id")}

    def one_step(self, group: Sequence[Series], exclusion: Exclusion) -> ById[OneStep]:
        """Each series has residuals of its own. The density is that of them all."""
        forecaster, history = self._suited_to(group)
        table = forecaster.modelled(history.marked(exclusion)).blanked
        filtered = vector_evidence(forecaster.model, table).filtered
        residuals = vector_residuals(forecaster.model, table, filtered.log_predicted)
        return {
            id: OneStep(z.dropna(), filtered.logliks[z.notna().to_numpy()])
            for id, z in residuals.groupby("id")["quantile_residual"]
        }

    def modelled(self, group: Sequence[Series]) -> Table:
        return self.forecaster.modelled(table_of(group))

    def descriptions(self, modelled: Table) -> list[str]:
        smoothed = vector_evidence(self.model, modelled).smoothed.probabilities
        return vector_descriptions(self.model, modelled, smoothed)

    def parameters(self, modelled: Table, config: Config, status: Status) -> Columns:
        return VectorInformation(self.model, modelled, self._spec(config), status).columns(
            False, 95
        )

    def tables(
        self, group: Sequence[Series], modelled: Table, descriptions: list[str], horizon: int
    ) -> ById[Tables]:
        evidence = vector_evidence(self.model, modelled)
        pairs = self.model.correlations.rename_axis(columns="with").stack()
        correlations = by_id(pairs.rename("correlation").reset_index())
        last_step = min(max(horizon, _LEAST_RESPONSE_STEPS), _MOST_RESPONSE_STEPS)
        responses = by_id(self.model.impulse_responses(last_step))
        columns = zip(modelled.names, table_of(group).values.T, modelled.response.T, strict=True)
        return {
            id: regime_tables(evidence, modelled.clock.steps, values, response, descriptions)
            | {"correlations.csv": correlations[id], "impulse_responses.csv": responses[id]}
            for id, values, response in columns
        }

    def summary(self, series: Series, cell: Cell[Any], situation: Situation) -> SeriesSummary:
        model = self.model
        subject = self.forecaster.transform.describe("the series")
        regimes = [
            Regime(
                description=situation.descriptions[k],
                probability=situation.probabilities[k],
                sigma=dict(zip(model.names, model.sigma[k], strict=True)),
                duration=model.durations[k],
                share=model.stationary[k],
            )
            for k in range(model.regimes)
        ]
        return SeriesSummary(
            id=series.id,
            selected=selected_cell(cell),
            value=series.values.name,
            modelled=subject,
            note=f"The log-likelihood, criteria, parameters and responses are of what is "
            f"modelled ({subject}). Forecasts are in the file's own units.",
            start=situation.start,
            end=situation.end,
            frequency=series.frequency,
            current_regime=int(situation.probabilities.argmax()),
            regimes=regimes,
            stable=model.stable,
        )

    def members(
        self, group: Sequence[Series], config: Config, search: Search
    ) -> list[StoredMember]:
        table = self.modelled(group).blanked
        loglik = vector_evidence(self.model, table).filtered.logliks.sum()
        return [StoredMember(1.0, loglik, VectorJob(table, self._spec(config), search, self.model))]

    def _spec(self, config: Config) -> Spec:
        return Spec(self.model.regimes, self.model.order, config.intercept)


def by_id(long: pd.DataFrame) -> ById[Columns]:
    return {id: columns_of(rows.drop(columns="id")) for id, rows in long.groupby("id", sort=False)}


def table_of(many: Sequence[Series]) -> Table:
    """The series, lined up by time. A series has gaps where only the others have a row."""
    first = many[0]
    for other in many:
        if other.frequency != first.frequency:
            calendars = [f"{one.id!r} has {one.frequency or 'none'}" for one in (first, other)]
            raise InputError(
                f"The series of a joint model need one calendar, but {listing(calendars)}. Set "
                "--frequency, or leave one of them out."
            )
    frame = pd.concat([series.values for series in many], axis=1, ignore_index=True, sort=True)
    clock = replace(first, values=frame[0], exog=_covariates(many, frame.index)).history
    return Table(frame.to_numpy(copy=True), tuple(str(series.id) for series in many), clock)


def _covariates(many: Sequence[Series], times: pd.Index) -> pd.DataFrame | None:
    if many[0].exog is None:
        return None
    rows = pd.concat([series.exog for series in many]).groupby(level=0)
    if (differ := rows.max() > rows.min()).any(axis=None):
        name = differ.any().idxmax()
        raise InputError(
            f"The series of a joint model share their covariates, but {name!r} differs between "
            f"them at {iso_times(differ.index[differ[name]])[0]}. Give each series a column of "
            "its own."
        )
    return rows.first().reindex(times.union(differ.index))
