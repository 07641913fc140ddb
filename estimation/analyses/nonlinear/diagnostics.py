"""Whether the filter followed the data: its residuals, its particles, and a naive rival."""

import numpy as np
from scipy import ndimage, special

from estimation.analyses.nonlinear.inputs import Prepared
from estimation.analyses.report import Columns, Metrics
from estimation.analyses.residuals import TESTED_LAGS, whiteness_findings, wild_warnings
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.wording import some_names
from estimation.core.diagnostics import autocorrelation, ljung_box, root_mean_square
from estimation.core.expressions import wrapped
from estimation.core.wording import counted, figure
from estimation.nonlinear.choice import needs_of_particles
from estimation.nonlinear.graph import leaves_of
from estimation.nonlinear.passes import Pass

LEAST_TESTED = 12  # values of a channel
# A filter is astray where most residuals of a window are this large. By chance that happens once in 10¹⁰ windows.
WINDOW, ASTRAY = 15, 2.5
MUCH = 0.1  # of the rows
UNLIKELY = 1e-4  # a p-value. Each fault below must be both beyond chance and large
WIDE, NARROW, DRIFTING = 1.4, 0.5, 0.5  # the residuals' size, and their correlation with their neighbours
WILD = 6.0
COLLAPSED = 5.0  # effective particles
MANY_LOST = 0.1
WORSE = 1.5  # than the naive rival
SETTLING = 3  # values that a vague start may spoil


class Diagnosis:
    def __init__(self, data: Prepared, found: Pass, method: str) -> None:
        self.data, self.found, self.method = data, found, method
        self.places = [np.flatnonzero(~np.isnan(values)) for values in found.residuals.T]
        self.residuals = [values[places] for values, places in zip(found.residuals.T, self.places, strict=True)]
        self.tested = [j for j, values in enumerate(self.residuals) if len(values) >= LEAST_TESTED and np.ptp(values)]
        lags = min((len(self.residuals[j]) // 4 for j in self.tested), default=0)
        self.correlations = {j: autocorrelation(self.residuals[j], min(lags, 3 * TESTED_LAGS)) for j in self.tested}
        self.ratios = {j: ratio for j in self.tested if (ratio := self._against_the_rival(j)) is not None}

    def metrics(self) -> Metrics:
        """The channels' residuals are independent, so their tests add up."""
        tests = [ljung_box(found[:TESTED_LAGS], len(self.residuals[j])) for j, found in self.correlations.items()]
        statistic, effective = sum(test.statistic for test in tests), self.found.effective
        return {
            "residual_size": float(root_mean_square(self.found.residuals)),
            "ljung_box": statistic if tests else None,
            "ljung_box_p_value": float(special.chdtrc(sum(test.lags for test in tests), statistic)) if tests else None,
            "naive_ratio": float(np.mean(list(self.ratios.values()))) if self.ratios else None,
            **({} if effective is None else {"least_effective_particles": float(effective.min())}),
        }

    def autocorrelation_table(self) -> Columns:
        columns = {f"residual{self.data.suffixes[j]}": found for j, found in self.correlations.items()}
        return {"lag": np.arange(1, max(map(len, columns.values()), default=0) + 1)} | columns

    def findings(self, metrics: Metrics) -> list[str]:
        return whiteness_findings("residuals", "Ljung-Box", metrics["ljung_box_p_value"], "pattern")

    def warnings(self) -> list[str]:
        subjects = [f"“{name}”" for name in self.data.channels]
        wild = wild_warnings(self.data.selection, self.found.residuals, subjects, WILD)
        astray = self._astray()
        return [*self._of_the_method(), *self._of_the_particles(), *(astray or [*wild, *self._misfits()])]

    def _against_the_rival(self, channel: int) -> float | None:
        """The error of the one-step predictions, over that of the last value or the mean, whichever is better."""
        assert self.found.predicted
        places, period = self.places[channel], self.data.structure.observed[channel].period
        values = self.data.rows.observed[places, channel]
        guesses = (self.found.predicted.mean[places, channel], np.roll(values, 1), np.full(len(values), values.mean()))
        errors = (wrapped(values - guess, period) for guess in guesses)
        own, *rivals = (float(root_mean_square(error[SETTLING:])) for error in errors)
        return own / min(rivals) if min(rivals) else None

    def _astray(self) -> list[str]:
        for j in self.tested:
            is_astray = ndimage.median_filter(np.abs(self.residuals[j]), WINDOW, mode="mirror") > ASTRAY
            if not is_astray[WINDOW // 2 : -(WINDOW // 2)].any():
                continue
            places, size = self.places[j][is_astray], figure(np.median(np.abs(self.residuals[j][is_astray])), 2)
            first, last = (self.data.selection.place(places[end]) for end in (0, -1))
            errors = f"“{self.data.channels[j]}” is then about {size} standard deviations from its predictions"
            if is_astray[-1] or is_astray.mean() > MUCH:
                remedy = "Check the equations and the starts, or allow more noise."
                return [Doubt(f"The filter has diverged from {first} on: {errors}. {remedy}")]
            return [Caveat(f"The filter diverged between {first} and {last}, and came back: {errors}.")]
        return []

    def _misfits(self) -> list[str]:
        warnings: list[str] = []
        for j in self.tested:
            name, count, size = (
                f"“{self.data.channels[j]}”",
                len(self.residuals[j]),
                float(root_mean_square(self.residuals[j])),
            )
            correlation, chance = self.correlations[j][0], special.chdtrc(count, count * size**2)
            if correlation > max(DRIFTING, -special.ndtri(UNLIKELY) / count**0.5):
                found = (
                    f"The model does not follow {name}: each error is like the last (correlation {correlation:.2f})."
                )
                warnings.append(Doubt(f"{found} The filter may have diverged, or the states need more noise."))
            elif size > WIDE and chance < UNLIKELY:
                found = f"The errors in {name} are {figure(size, 2)} times as large as the model expects"
                warnings.append(Caveat(f"{found}, so its bands are too narrow. Allow more noise, of a fitted size."))
            elif self.ratios.get(j, 0) > WORSE and count >= 3 * LEAST_TESTED:
                found = f"One row ahead, the model's errors in {name} are {figure(self.ratios[j], 2)} times"
                warnings.append(Caveat(f"{found} those of repeating the last value or the mean."))
            elif size < NARROW and chance > 1 - UNLIKELY:
                found = f"The errors in {name} are only {figure(size, 2)} of what the model expects"
                warnings.append(f"{found}, so its bands are too wide.")
        return warnings

    def _of_the_method(self) -> list[str]:
        warnings: list[str] = []
        if self.method != "pf" and (need := needs_of_particles(self.data.structure)):
            if unseen := self.data.structure.seen_only_in_noise():
                found = f"A Gaussian filter learns nothing of {some_names(unseen)}, which only sets a noise's size."
                warnings.append(Doubt(f"{found} Use the method pf."))
            else:
                warnings.append(
                    Caveat(f"Although {need}, this filter takes every noise as Gaussian. The method pf does not.")
                )
        if (narrowed := self.found.narrowed) is not None and narrowed.any():
            found = f"In {self.data.selection.where(narrowed)}, sigma points left a formula's domain and were drawn in."
            warnings.append(Caveat(found) if narrowed.mean() > MUCH else found)
        return warnings

    def _of_the_particles(self) -> list[str]:
        effective, lost, selection = self.found.effective, self.found.lost, self.data.selection
        if effective is None or lost is None:
            return []
        warnings: list[str] = []
        if (has_collapsed := effective < COLLAPSED).any():
            found = f"The particles collapsed in {selection.where(has_collapsed)}, to fewer than {COLLAPSED:g}."
            remedy = "Look for a wild value there, narrow the starts, or use more particles."
            is_grave = has_collapsed.sum() > max(0.5 * MUCH * self.data.rows.count, 1)
            warnings.append((Doubt if is_grave else Caveat)(f"{found} {remedy}"))
        if frozen := self._frozen():
            found = f"The particles collapsed to one value of {some_names(frozen)}, since no noise renews them."
            warnings.append(Doubt(f"{found} Make that a parameter, give it some noise, or use the method ukf."))
        if loss := self.found.first_loss:
            found = (
                f"Up to {lost.max():.1%} of the particles were dropped in {counted(int(np.count_nonzero(lost)), 'row')}"
            )
            found += f", first in {selection.place((loss.row or 1) - 1)}: {loss.cause}."
            warnings.append(Caveat(found) if lost.max() > MANY_LOST else found)
        return warnings

    def _frozen(self) -> list[str]:
        """The states that began uncertain and have no spread at the end."""
        assert self.found.filtered
        assert self.found.spreads is not None
        states, equations = self.found.filtered.states, self.data.equations
        noises = leaves_of(noise.leaf for noise in equations.noises)
        moves = equations.steps | equations.rates
        is_single = self.found.spreads <= 1e-9 * np.abs(states.mean[-1])
        return [
            name
            for name, single in zip(states.names, is_single, strict=True)
            if single and equations.starts[name].node.uses(noises) and not moves[name].node.uses(noises)
        ]
