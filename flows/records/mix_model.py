"""The fitted model of one series, or of pooled ones: a mix of one or more members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hmmar_core import InputError
from hmmar_core.engine import (
    Cell,
    CellJob,
    Columns,
    Exclusion,
    Filtering,
    Floats,
    Information,
    Mix,
    Parameters,
    Preparation,
    Request,
    Sample,
    Search,
    Sequences,
    Status,
    Transform,
    arguments,
    columns_and_paths,
    counted,
    descriptions,
    mix_file,
    nearby_models,
    one_step_residuals,
    sample_paths,
    seed_of,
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
from .tables import breaks_table, future_dates


@dataclass(frozen=True)
class MixModel(FittedModel[Sample]):
    mix: Mix
    training: Training

    @classmethod
    def from_document(cls, entry: dict[str, Any]) -> Self:
        """Format 1 lists no members, so its model's form comes from the `series` section."""
        training = Training.model_validate(entry.get("series", {}))
        least = arguments.from_document(entry).spec.least_hold_back
        transform = Transform(training.transform, training.scale)
        preparation = Preparation(transform, max(training.hold_back or 0, least))
        return cls(mix_file.from_document(entry, preparation), training)

    def document(self) -> dict[str, Any]:
        return mix_file.to_document(self.mix) | {"series": self.training.model_dump()}

    @property
    def model(self) -> Parameters:
        return self.mix.model

    @property
    def reach(self) -> int:
        return max(member.model.order for member in self.mix.members)

    @property
    def covariates(self) -> dict[str, list[str]]:
        return {"exog": list(self.mix.exog_names), "transition_exog": list(self.mix.driver_names)}

    def with_model(self, model: Parameters) -> Self:
        return replace(self, mix=self.mix.alone(model))

    def group_of(self, series: Series, given: Sequence[Series]) -> Sequence[Series]:
        return [series]

    def forecast(self, group: Sequence[Series], request: Request) -> ById[Forecast]:
        return {series.id: self._forecast(series, request, 0)[0] for series in group}

    def forecast_with_paths(
        self, group: Sequence[Series], request: Request, count: int
    ) -> ById[tuple[Forecast, Floats]]:
        return {series.id: self._forecast(series, request, count) for series in group}

    def _forecast(self, series: Series, request: Request, count: int) -> tuple[Forecast, Floats]:
        mix = self._suited_to(series)
        history = mix.with_open_days(self._history(series), request.horizon)
        warnings: list[str] = []
        columns, paths = columns_and_paths(mix, history, request, warnings.append, count)
        return Forecast({"time": future_dates(history, request.horizon)} | columns, warnings), paths

    def last_probabilities(self, group: Sequence[Series]) -> ById[Floats]:
        if self.model.regimes == 1:
            return {series.id: np.ones(1) for series in group}
        probabilities = {}
        for series in group:
            mix = self._suited_to(series)
            sample = Filtering(mix, self._history(series), 0).sample_of(mix.members[0])
            probabilities[series.id] = mix.model.filter(mix.model.seen(sample)).filtered[-1]
        return probabilities

    def sample_paths(self, group: Sequence[Series], request: Request, count: int) -> ById[Floats]:
        return {series.id: self._paths(series, request, count) for series in group}

    def _paths(self, series: Series, request: Request, count: int) -> Floats:
        request = replace(request, seed=seed_of(series.id, request.seed))
        mix = self._suited_to(series)
        return sample_paths(mix, self._history(series), request, count, lambda _: None).to_numpy()

    def _suited_to(self, series: Series) -> Mix:
        """On other data than its own, each member starts from the long run."""
        as_trained = self.training.pooled or series_hash(series) == self.training.data_hash
        mix = self.mix if as_trained else self.mix.for_other_data()
        preparations = [m.preparation for m in mix.members if not m.preparation.steady_season]
        needed = max((p.hold_back + p.transform.differences for p in preparations), default=1)
        if len(series.values) < needed:
            raise InputError(f"The model needs at least {counted(needed, 'value')} of history.")
        return mix

    def one_step(self, group: Sequence[Series], exclusion: Exclusion) -> ById[OneStep]:
        steps = {}
        for series in group:
            history = exclusion.marked(self._history(series))
            model, whole = Filtering(self.mix.for_other_data(), history, 0).leader()
            sample = whole.blanked
            filtered = model.filter(sample)
            z = one_step_residuals(model, sample, filtered.log_predicted)["quantile_residual"]
            steps[series.id] = OneStep(z[sample.observed], filtered.logliks[sample.observed])
        return steps

    def _history(self, series: Series) -> Sample:
        history = series.history.matched(self.mix.exog_names, self.mix.driver_names)
        return history.with_kinds(self.mix.categories)

    def modelled(self, group: Sequence[Series]) -> Sample:
        return Filtering(self.mix, history_of(group), 0).sample_of(self.mix.members[0])

    def descriptions(self, modelled: Sample) -> list[str]:
        return descriptions(self.model, modelled)

    def parameters(self, modelled: Sample, config: Config, status: Status) -> Columns:
        return Information(self.model, modelled, config.min_sigma, status).columns(False, 95)

    def tables(
        self, group: Sequence[Series], modelled: Sample, descriptions: list[str], horizon: int
    ) -> ById[Tables]:
        modelled = self.model.seen(modelled)
        nearby = nearby_models(self.model, modelled) if self.model.spec.breaks else None
        tables = {}
        for series, sample in zip(group, modelled.parts.values(), strict=True):
            tables[series.id] = self._tables(series.history, sample, descriptions)
            if nearby:
                tables[series.id]["breaks.csv"] = breaks_table(self.model, nearby, sample)
        return tables

    def _tables(self, history: Sample, sample: Sample, descriptions: list[str]) -> Tables:
        mix = self.mix
        filtering = Filtering(mix, history, 0)
        adjusted = {"adjusted": filtering.adjusted.values} if mix.season else {}
        evidence = self.model.evidence(sample)
        tables = regime_tables(
            evidence, sample.steps, history.values, sample.response, descriptions, **adjusted
        )
        if mix.anchor:  # a season was looked for
            rows = {"time": np.array(iso_times(history.index)), "value": history.values}
            tables["components.csv"] = rows | filtering.components()
        if mix.set_aside.outliers:
            times, columns = mix.outliers(history)
            tables["outliers.csv"] = {"time": np.array(iso_times(times))} | columns
        if mix.season and mix.season.sizes:
            tables["effects.csv"] = mix.effects
        return tables

    def summary(self, series: Series, cell: Cell, situation: Situation) -> SeriesSummary:
        model = self.model
        name = str(series.values.name)
        if season := self.mix.season:
            is_seasonal = season.periods or season.dated.holidays
            name = f"{'seasonally ' * bool(is_seasonal)}adjusted {name}"
        subject = self.mix.members[0].preparation.transform.describe(name)
        stored = arguments.to_arguments(model, by_term=True)
        traits = {name: row for name, row in model.volatility.traits.items() if name != "sigma"}
        durations = model.chain.durations
        shares = model.chain.stationary
        regimes = [
            Regime(
                description=situation.descriptions[k],
                probability=situation.probabilities[k],
                coefs=stored["coefs"][k],
                exog_coefs=dict(zip(model.exog_names, stored["exog_coefs"][k], strict=True)),
                sigma=model.sigma[k],
                duration=durations[k],
                share=shares[k],
                traits={name: row[k] for name, row in traits.items()} or None,
            )
            for k in range(model.regimes)
        ]
        return SeriesSummary(
            id=series.id,
            selected=selected_cell(
                cell,
                noise=cell.spec.noise,
                volatility=cell.spec.volatility,
                df=stored["df"],
                lags=cell.spec.lag_words,
                mean_adjusted=cell.spec.mean_adjusted,
                breaks=cell.spec.breaks or None,
            ),
            value=series.values.name,
            modelled=subject,
            note=f"The log-likelihood, criteria and parameters are of the modelled series "
            f"({subject}). Forecasts are in the file's own units.",
            start=situation.start,
            end=situation.end,
            frequency=series.frequency,
            current_regime=int(situation.probabilities.argmax()),
            regimes=regimes,
            stable=model.stable,
            spread=list(model.volatility.traits),
            remarks=list(model.remarks),
        )

    def members(
        self, group: Sequence[Series], config: Config, search: Search
    ) -> list[StoredMember]:
        filtering = Filtering(self.mix, history_of(group), 0)
        members = []
        for member in self.mix.members:
            sample = filtering.sample_of(member).blanked
            uphill = CellJob(sample, member.model.spec, search, member.model)
            loglik = member.model.filter(sample).logliks.sum()
            members.append(StoredMember(member.weight, loglik, uphill))
        return members


def history_of(group: Sequence[Series]) -> Sample:
    """Several series are sequences, laid end to end."""
    if len(group) == 1:
        return group[0].history
    return Sequences.of({series.id: series.history for series in group})
