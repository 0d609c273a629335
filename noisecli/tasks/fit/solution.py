"""Carrying out one fit, and putting its outcome into named results and plain warnings."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from noisecli.fitting.estimate import Estimate, with_limits
from noisecli.fitting.likelihoods import Gaussian
from noisecli.fitting.search import Mapper, Minimum, search
from noisecli.runner.task import Findings, Quantity
from noisecli.tasks.fit.misfits import TableMisfit
from noisecli.tasks.fit.problem import FitProblem

POOR_FIT = 0.01
"""A p_value below this gets a warning."""
_PROFILE = ("parameter", "profile_point")
_SCORES = {
    "log_likelihood": Quantity("ln of the probability of the data under the fitted model"),
    "chi2": Quantity("sum of the squared residuals; about dof for a good fit"),
    "deviance": Quantity("the same for counts and readings"),
    "dof": Quantity("degrees of freedom: the rows, less the parameters that they fix"),
    "p_value": Quantity("chance of a fit this bad or worse, if the model is right"),
}
QUANTITIES = _SCORES | {
    "identifiable": Quantity("1 if the data fix every parameter on its own, else 0"),
    "starts_agreeing": Quantity("the number of starts that reached the best fit"),
    "std_estimated": Quantity("without `std`: the standard deviation that the scatter shows"),
    "profile_threshold": Quantity("the rise of -2 ln L at the limits"),
    "covariance": Quantity(
        "of the parameters, from the curvature", ("parameter", "other_parameter")
    ),
    "profile_values": Quantity("the values at which a parameter was held", _PROFILE),
    "profile_rise": Quantity("how much -2 ln L then exceeds its least", _PROFILE),
    "parameter": Quantity("fitted parameter"),
    "other_parameter": Quantity("fitted parameter"),
    "profile_point": Quantity("point of a profile"),
}
_ENDINGS = {
    "": "best fit of",
    "_se": "standard error of",
    "_low": "lower limit of",
    "_high": "upper limit of",
}


def quantities_of(problem: FitProblem) -> dict[str, Quantity]:
    """Describe every result that this fit may give. It is an error if a parameter has
    one's name.
    """
    model = problem.misfit.model
    quantities = problem.misfit.quantities | QUANTITIES
    quantities |= {
        f"{name}_validation": Quantity(f"{name} on the second file")
        for name, quantity in quantities.items()
        if not quantity.axes
    }
    for name in model.names:
        for ending, meaning in _ENDINGS.items():
            if name + ending in quantities:
                raise model.error(
                    f"the fit has a result '{name}{ending}' already; rename the parameter",
                    "params",
                    name,
                )
            quantities[name + ending] = Quantity(f"{meaning} {name}")
    return quantities


def find_minima(problem: FitProblem, mapper: Mapper) -> tuple[list[Minimum], float, float | None]:
    """Search. Also return the z of the limits, and the standard deviation if it had to be found.

    That is then given to the misfits, so any workers must be started afresh.
    """
    misfit, share_below = problem.misfit, (1 + problem.section.confidence) / 2
    minima = search(misfit.box, problem.start, problem.section.starts, problem.seed, mapper)
    if not isinstance(misfit, TableMisfit) or misfit.has_std:
        return minima, ndtri(share_below), None
    assert isinstance(misfit.likelihood, Gaussian)
    dof = problem.rows - misfit.box.size
    variance_ratio = max(minima[0].cost / dof, 1e-16)
    std = misfit.likelihood.std[0] * np.sqrt(variance_ratio)
    for table in (misfit, problem.validation):
        if isinstance(table, TableMisfit):
            table.set_std(std)
    rescaled = [replace(minimum, cost=minimum.cost / variance_ratio) for minimum in minima]
    return rescaled, stdtrit(dof, share_below), std


def findings_of(
    problem: FitProblem, minima: list[Minimum], z: float, std: float | None, mapper: Mapper
) -> Findings:
    """Find the limits, score the fit on both files, and say what there is to doubt."""
    misfit, names = problem.misfit, problem.misfit.model.names
    estimate = with_limits(misfit.box, minima, misfit.curvature, z, mapper)
    on_data = misfit.findings(estimate.values, max(estimate.curvature.rank, 1))
    values: dict[str, Any] = {}
    for name, *numbers in zip(names, estimate.values, estimate.std, *estimate.limits, strict=True):
        values |= {name + ending: number for ending, number in zip(_ENDINGS, numbers, strict=True)}
    values |= {name: on_data.values[name] for name in _SCORES if name in on_data.values}
    values["identifiable"] = not (estimate.only_in_combination | estimate.unconstrained).any()
    values |= on_data.values | _profiles(estimate)
    values |= {
        "starts_agreeing": estimate.starts_agreeing,
        "covariance": estimate.covariance,
        "profile_threshold": z**2,
    }
    if std is not None:
        values["std_estimated"] = std

    warnings = _doubts_about_parameters(estimate, names) + _doubts_about_search(estimate, names)
    if values.get("p_value", 1) < POOR_FIT:
        warnings.append(
            f"the model does not fit the data (p_value = {values['p_value']:.2g}), so the limits "
            "are too narrow; something is missing from it, or the errors are larger than stated"
        )
    elif values["dof"] == 0:
        warnings.append("there are no more rows than parameters, so nothing tests the model")
    warnings += on_data.warnings
    if problem.validation is not None:
        on_second = problem.validation.findings(estimate.values, 0)
        scalars = {name: value for name, value in on_second.values.items() if not np.ndim(value)}
        values |= {f"{name}_validation": value for name, value in scalars.items()}
        warnings += [
            f"on the second file, {text}" for text in on_second.warnings if text not in warnings
        ]
        if not scalars["p_value"] >= POOR_FIT:
            warnings.append(
                f"the fitted model does not describe the second file (p_value_validation = "
                f"{scalars['p_value']:.2g})"
            )
    labels = np.array(names, object)
    return Findings(
        values, on_data.axes | {"parameter": labels, "other_parameter": labels}, warnings
    )


def _profiles(estimate: Estimate) -> dict[str, np.ndarray]:
    """Return all profiles as two arrays, in which the shorter ones end with NaN."""
    profiles = [estimate.profile(index) for index in range(estimate.box.size)]
    table = np.full((2, len(profiles), max(len(values) for values, _ in profiles)), np.nan)
    for index, (values, rises) in enumerate(profiles):
        table[:, index, : len(values)] = values, rises
    return {"profile_values": table[0], "profile_rise": table[1]}


def _listed(names: Iterable[str], chosen: np.ndarray) -> str:
    *others, last = (name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)
    return f"{', '.join(others)} and {last}" if others else last


def _doubts_about_parameters(estimate: Estimate, names: tuple[str, ...]) -> list[str]:
    warnings, combined = [], estimate.only_in_combination
    if combined.any():
        warnings.append(
            f"the data fix only a combination of {_listed(names, combined)}, so their single "
            f"values "
            "mean nothing; hold one of them fixed, or add data that tell them apart"
        )
    if (unconstrained := estimate.unconstrained & ~combined).any():
        warnings.append(
            f"the data do not fix {_listed(names, unconstrained)}: every value between the "
            f"bounds fits"
        )
    for index in np.flatnonzero(~combined & ~estimate.unconstrained):
        name, (lower, upper) = names[index], estimate.halves[index]
        if estimate.at_bound[index]:
            side = "lower" if estimate.best.point[index] < 0.5 else "upper"
            warnings.append(
                f"{name} ended at its {side} bound, so the best fit may lie beyond it; widen the "
                "bound, unless it is a physical limit"
            )
        elif lower.is_open or upper.is_open:
            limit = f"{name}_low" if lower.is_open else f"{name}_high"
            warnings.append(f"{limit} is only the bound of the search; the data would allow more")
    return warnings


def _doubts_about_search(estimate: Estimate, names: tuple[str, ...]) -> list[str]:
    warnings = []
    if (found := estimate.rival) is not None:
        rival, differs = found
        values = estimate.box.values(rival.point)
        place = ", ".join(
            f"{names[index]} = {values[index]:.5g}" for index in np.flatnonzero(differs)
        )
        warnings.append(
            f"a second optimum, at {place}, is about as good: its -2 ln L is higher by "
            f"{max(rival.cost - estimate.best.cost, 0):.2g}. The limits cover only the first; "
            f"narrow the bounds to choose"
        )
    if not estimate.best.converged:
        warnings.append("the search did not converge, so this may not be the best fit")
    unsettled = np.array(
        [not (lower.converged and upper.converged) for lower, upper in estimate.halves]
    )
    if unsettled.any():
        warnings.append(
            f"the limits of {_listed(names, unsettled)} did not converge, and may be too wide"
        )
    return warnings
