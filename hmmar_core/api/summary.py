"""A fit, laid out for reading."""

from html import escape
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .model import Model

if TYPE_CHECKING:
    from .fit import Fit


class Summary(str):
    """Plain text, which a notebook shows as HTML."""

    _html: str

    @classmethod
    def _of(cls, blocks: list[str | pd.DataFrame]) -> Self:
        style = {"na_rep": "", "float_format": "{:.5g}".format, "index_names": False}
        text = [b if isinstance(b, str) else b.to_string(**style) for b in blocks]
        summary = cls("\n".join(line.rstrip() for line in "\n\n".join(text).splitlines()))
        summary._html = "".join(
            f"<p>{escape(b)}</p>".replace("\n", "<br>")
            if isinstance(b, str)
            else b.to_html(**style)
            for b in blocks
        )
        return summary

    def __repr__(self) -> str:
        return str.__str__(self)

    def _repr_html_(self) -> str:
        return self._html


def regime_table(model: Model) -> pd.DataFrame:
    columns = {
        "sigma": model.sigma,
        "duration": model.durations,
        "share": model.stationary,
        "largest_root": np.abs(model.roots).max(axis=1, initial=0.0),
    }
    return pd.DataFrame(columns).rename_axis("regime")


def describe_process(model: Model) -> str:
    radius = f"spectral radius {model.spectral_radius:.4g}"
    if not model.stable:
        return f"The process is not stable ({radius}), so it has no long-run variance."
    if model.exog_names:
        return f"The process is stable ({radius}); its mean and variance depend on the covariates."
    moments = f"mean {model.mean:.5g} and variance {model.variance:.5g}"
    return f"The process is stable ({radius}), with {moments}."


def summarise(fit: "Fit", robust: bool, level: float) -> Summary:
    cell = fit._cell
    params = fit.inference(robust=robust, level=level)
    params[["z", "p_value"]] = params[["z", "p_value"]].round({"z": 2, "p_value": 4})
    params.loc[params["note"] == "boundary", "estimate"] = params["estimate"].round(8)
    found = f"{cell.starts.hits} of {len(cell.starts.loglik)} starts reached this maximum."
    return Summary._of(
        [
            f"HM-MAR({cell.spec}): {fit.n_obs} observations, {fit.hold_back} held back, "
            f"{fit.n_params} parameters\n"
            f"Log-likelihood {fit.loglik:.3f}   "
            + "   ".join(f"{name.upper()} {value:.2f}" for name, value in cell.criteria.items())
            + (
                f"\nConverged. {found}"
                if fit.converged
                else f"\n{fit.status.upper()}: {cell.reason}."
            ),
            f"Parameters, with {'robust' if robust else 'observed-information'} standard errors "
            f"and {level:g}% intervals",
            params,
            "Regimes: expected duration in steps, long-run share, largest inverse AR root",
            regime_table(fit.model).rename("regime {}".format).round({"share": 6}),
            describe_process(fit.model),
            "Tests on the quantile residuals",
            fit.diagnostics.round({"p_value": 4}),
        ]
    )
