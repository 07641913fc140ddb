"""What every fit by likelihood offers, whatever its family.

    estimates        each parameter's `Estimate`, by name
    log_likelihood   over the rows that the fit has seen
    aic, bic         by `likelihood.information_criterion`
    converged        as `uncertainty` defines it
    summary()        a table to read

The fits of a series also have these two, and keep the `frames.Labels` of their rows for them:

    forecast(steps)  with `mean`, `lower`, `upper` and `times`
    extend(rows)     a new fit with the same estimates, filtered on through the rows that follow
"""

import html
from collections.abc import Mapping, Sequence
from typing import Protocol

from estimation.core.estimates import Estimate
from estimation.core.wording import counted, html_table, readable, text_table


class Summary(str):
    """A fit as a table. It is text, and shows itself as HTML in a notebook."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


class Fitted(Protocol):
    @property
    def estimates(self) -> Mapping[str, Estimate]: ...
    @property
    def log_likelihood(self) -> float: ...
    @property
    def aic(self) -> float: ...
    @property
    def bic(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    @property
    def observations(self) -> int: ...
    def summary(self) -> Summary: ...


def summarise(
    title: str, fit: Fitted, warnings: Sequence[str] = (), shown: Mapping[str, Estimate] | None = None
) -> Summary:
    """`title` names the model and the method. Of a large model, some estimates can be `shown` in place of all."""
    shown = fit.estimates if shown is None else shown
    heading = f"{title}, on {counted(fit.observations, 'observation')}"
    criteria = {"Log-likelihood": fit.log_likelihood, "AIC": fit.aic, "BIC": fit.bic}
    figures = ", ".join(f"{name} {readable(float(value))}" for name, value in criteria.items())
    opening = [f"{figures}. {'Converged' if fit.converged else 'NOT CONVERGED'}."]
    closing = [*missing_errors(shown), *warnings]
    table = estimates_table(shown)

    summary = Summary("\n".join([heading, *opening, "", text_table(*table), *[""] * bool(closing), *closing]))
    above, below = ("".join(f"<p>{html.escape(line)}</p>" for line in lines) for lines in (opening, closing))
    summary.html = f"<p><strong>{html.escape(heading)}</strong></p>{above}{html_table(*table)}{below}"
    return summary


def estimates_table(estimates: Mapping[str, Estimate]) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, as text."""
    columns = {"Estimate": ("value", 5), "Std. error": ("std_error", 3)}
    if any(estimate.robust_std_error is not None for estimate in estimates.values()):
        columns["Robust error"] = ("robust_std_error", 3)
    rows = [
        [name, *(readable(getattr(estimate, field), digits) for field, digits in columns.values())]
        for name, estimate in estimates.items()
    ]
    return ["Parameter", *columns], rows


def missing_errors(estimates: Mapping[str, Estimate]) -> list[str]:
    """A sentence for each estimate that has a note."""
    return [f"{name} has no standard error: {found.note}." for name, found in estimates.items() if found.note]
