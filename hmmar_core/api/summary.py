"""A fit, laid out for reading."""

from html import escape
from typing import Any, Self

import pandas as pd

from ..limits import MAX_ORDER
from ..parts.mean.long_run import largest_root
from ..search.cell import Cell
from ..words import counted, regime_name
from .model import Model, parameters_of


class Summary(str):
    """Plain text, which a notebook shows as HTML."""

    _html: str

    def __new__(cls, text: str, html: str = "") -> Self:
        summary = super().__new__(cls, text)
        vars(summary).update(_html=html)
        return summary

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def regime_table(model: Model) -> pd.DataFrame:
    columns = {
        **parameters_of(model).volatility.traits,
        "duration": model.durations,
        "share": model.stationary,
        "largest_root": list(map(largest_root, model.coefs[:, 1:])),
    }
    return pd.DataFrame(columns).rename_axis("regime")


def with_errors(regimes: pd.DataFrame, durations: pd.DataFrame) -> pd.DataFrame:
    """The table of regimes, with each duration's standard error beside it."""
    table = regimes.copy()
    after = list(table.columns).index("duration") + 1
    table.insert(after, "duration_error", durations["std_error"])
    return table


def describe_process(model: Model) -> str:
    if model.lags_sum_to_one:
        return "The lags' coefficients sum to one, so the level wanders and has no long-run mean."
    radius = f"spectral radius {model.spectral_radius:.4g}"
    if not model.stable:
        return f"The process is not stable ({radius}), so it has no long-run variance."
    if model.exog_names or model.transition_names:
        return f"The process is stable ({radius}); its mean and variance depend on the covariates."
    if model.mean is None:
        return f"The process is stable ({radius})."
    moments = f"mean {model.mean:.5g}"
    # With longer lags, the variance takes long to compute.
    if model.order <= MAX_ORDER and model.variance is not None:
        moments += f" and variance {model.variance:.5g}"
    return f"The process is stable ({radius}), with {moments}."


def summarise(
    cell: Cell[Any],
    model: Model,
    descriptions: list[str],
    hold_back: int,
    params: pd.DataFrame,
    diagnostics: pd.DataFrame,
    durations: pd.DataFrame,
    breaks: pd.DataFrame | None,
    robust: bool,
    level: float,
    trained_on: int | None = None,
) -> Summary:
    caption = "Regimes: expected duration in steps, long-run share, largest inverse AR root"
    if model.transition_names:
        caption += ", with transition_exog at its mean"
    regimes = with_errors(regime_table(model), durations)
    regimes = regimes.rename(lambda k: regime_name(k, descriptions[k]))
    dates: list[str | pd.DataFrame] = []
    if breaks is not None:
        heading = f"Breaks: the new regime's first step, with a {level:g}% interval"
        dates = [heading, breaks.set_index("break").rename(lambda k: f"break {k}")]
    return laid_out(
        [
            *estimates(f"HM-MAR({cell.spec})", cell, hold_back, params, robust, level, trained_on),
            caption,
            regimes.round({"share": 6}),
            *dates,
            " ".join([describe_process(model), *parameters_of(model).remarks]),
            "Tests on the quantile residuals",
            diagnostics.round({"p_value": 4}),
        ]
    )


def estimates(
    title: str,
    cell: Cell[Any],
    hold_back: int,
    params: pd.DataFrame,
    robust: bool,
    level: float,
    trained_on: int | None,
) -> list[str | pd.DataFrame]:
    """The blocks with which every summary opens.

    If the parameters were fitted to other data, `trained_on` is the count of those.
    """
    params[["z", "p_value"]] = params[["z", "p_value"]].round({"z": 2, "p_value": 4})
    params.loc[params["note"] == "boundary", "estimate"] = params["estimate"].round(8)
    criteria = "   ".join(f"{name.upper()} {value:.2f}" for name, value in cell.criteria.items())
    outcome = f"{cell.status.upper()}: {cell.reason}."
    if cell.status == "ok":
        starts = counted(len(cell.starts.loglik), "start")
        outcome = f"Converged. {cell.starts.hits} of {starts} reached this maximum."
    if trained_on is not None:
        doubt = "" if cell.status == "ok" else f" That fit is {cell.status}: {cell.reason}."
        outcome = (
            "Not fitted to these data, so this is no maximum. The estimates and their errors are "
            f"from {counted(trained_on, 'training observation')}.{doubt}"
        )
    return [
        f"{title}: {cell.n_obs} observations, {hold_back} held back, "
        f"{counted(cell.n_params, 'parameter')}\n"
        f"Log-likelihood {cell.loglik:.3f}   {criteria}\n{outcome}",
        f"Parameters, with {'robust' if robust else 'observed-information'} standard errors "
        f"and {level:g}% intervals",
        params,
    ]


def laid_out(blocks: list[str | pd.DataFrame]) -> Summary:
    style = {"na_rep": "", "float_format": "{:.5g}".format, "index_names": False}
    text = [b if isinstance(b, str) else b.to_string(**style) for b in blocks]
    html = [
        f"<p>{escape(b)}</p>".replace("\n", "<br>") if isinstance(b, str) else b.to_html(**style)
        for b in blocks
    ]
    lines = "\n\n".join(text).splitlines()
    return Summary("\n".join(line.rstrip() for line in lines), "".join(html))
