"""The `network.bath` section, and what is reported about a bath's solution."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.transport.bath import redfield
from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.bath.model import BathModel
from noisecli.engines.transport.bath.truncation import (
    FIRST_DEPTH,
    MAX_DEPTH,
    MAX_TERMS,
    Converged,
    Truncation,
)
from noisecli.errors import size_in_words
from noisecli.runner.task import Quantity
from noisecli.scenario.fields import (
    IS_RATE,
    Integer,
    Positive,
    Problem,
    Rate,
    Real,
    Section,
    default,
    within,
)

BATH_QUANTITIES = {
    "hierarchy_depth": Quantity("the depth at which the hierarchical equations were cut off"),
    "hierarchy_terms": Quantity("the number of Pade terms in each bath's correlation function"),
    "hierarchy_error": Quantity("estimate of the error that these two cuts leave"),
}


class BathSection(Section):
    """A Drude-Lorentz bath on each site, with the spectral density J(ω) = 2λγω / (ω² + γ²)."""

    reorganisation: Rate
    """λ, the strength: the energy by which a bath relaxes around an excited site."""
    cutoff: Annotated[Positive, IS_RATE]
    """γ, the inverse of the bath's memory time."""
    temperature: Rate
    """As an energy, or with the unit K."""
    method: Literal["heom", "redfield", "secular", "haken_strobl"] = "heom"
    """`heom` is exact. `redfield` and `secular` assume a weak, fast bath. `haken_strobl` is the
    pure dephasing, at the rate 4λT/γ, of a hot and fast one.
    """
    tolerance: Annotated[Real, within(1e-8, 0.1)] = default("1e-3")
    """For `heom`: the error to reach, in a population or relative to the efficiency and its time.
    """
    depth: Annotated[Integer, within(1, MAX_DEPTH)] | None = None
    """For `heom`: fixes the depth of the hierarchy, which is otherwise chosen for you."""
    terms: Annotated[Integer, within(0, MAX_TERMS - 1)] | None = None
    """For `heom`: fixes the number of Padé terms, of which a cold bath needs more."""
    memory: Positive = default("4e9")
    """For `heom`: the bytes beyond which the hierarchy may not grow."""

    @model_validator(mode="after")
    def _is_warm(self) -> Self:
        if self.method == "heom" and not self.temperature:
            raise Problem("the hierarchical equations need a temperature above 0", "temperature")
        return self

    def model(self) -> BathModel:
        bath = DrudeBath(self.reorganisation, self.cutoff, self.temperature)
        return BathModel(bath, self.method, self.tolerance)

    def least_memory(self, sites: int) -> float:
        """Return the bytes that the smallest calculation with an error estimate takes."""
        model = self.model()
        if not model.has_hierarchy:
            return 0.0 if model.is_dephasing else 100.0 * sites**4
        first = Truncation(self.depth or FIRST_DEPTH, self.terms or 0)
        with_next_term = Truncation(max(first.depth - 2, FIRST_DEPTH), first.terms + 1)
        return max(truncation.memory(sites, model.bath) for truncation in (first, with_next_term))

    def check_size(self, sites: int) -> None:
        model = self.model()
        if model.has_hierarchy and (needed := self.least_memory(sites)) > self.memory:
            raise ValueError(
                f"the hierarchy for {sites} sites needs at least {size_in_words(needed)}, but "
                f"`memory` allows {size_in_words(self.memory)}; raise that, or use `method: "
                f"redfield`"
            )
        if not model.is_dephasing and sites > redfield.MAX_SITES:
            raise ValueError(f"this method takes at most {redfield.MAX_SITES} sites, found {sites}")

    def hierarchy_report(self, found: Converged, sites: int) -> tuple[dict[str, Any], list[str]]:
        """Return the results that describe a hierarchy, and a warning if it fell short."""
        used, needed = found.truncation, found.too_large
        values = {
            "hierarchy_depth": used.depth,
            "hierarchy_terms": used.terms,
            "hierarchy_error": found.error,
        }
        if found.error <= self.tolerance:
            return values, []
        if needed is None:
            remedy = "remove `depth` and `terms`, so that they are chosen for you"
        elif (memory := needed.memory(sites, self.model().bath)) > self.memory:
            remedy = (
                f"the next one would need {size_in_words(memory)}, more than `bath.memory` allows"
            )
        else:
            remedy = "the bath is too strong, too slow or too cold for this method"
        size = f"by {found.error:.1g}" if np.isfinite(found.error) else "by any amount"
        return values, [
            f"the hierarchy did not converge: at depth {used.depth} with {used.terms} Padé "
            f"term(s), "
            f"the results may be off {size}; {remedy}"
        ]

    def negativity_warnings(self, populations: np.ndarray) -> list[str]:
        """Warn if any of these populations, or shares of a dwell time, is below 0."""
        allowed = self.tolerance if self.method == "heom" else 1e-8
        if not populations.min() < -allowed:
            return []
        advice = "lower `tolerance`" if self.method == "heom" else "use `method: heom`"
        return [
            f"a population goes negative, down to {populations.min():.2g}, so the method "
            f"{self.method} fails here; {advice}"
        ]
