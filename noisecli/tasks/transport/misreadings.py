"""Warnings for settings that are valid, but probably mean something else than their author thinks.

Each function looks at one setting, often as it was written, and yields a warning or nothing. A
warning names no value that a sweep may vary, so that a sweep gives it once.
"""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from noisecli.probability.distributions import Distribution

_HOW_TO_WRITE_SPINS = (
    "For spins, give one site for each, as a `chain` or a `graph`, with `statistics: two_level`: "
    "c·(XX + YY) on two spins is a coupling of 2c, and c·Z an energy of 2c if spin up is the "
    "excited state. ZZ and terms that change the number of excitations cannot be written"
)
_ALMOST_ALWAYS = 0.9
"""The share of draws beyond one standard deviation from 0 that shows a law is not centred there."""
_UNLIKELY_RATIO = 1e-9
_COARSE_STEP = 5
"""In default steps. The bias grows as the square of the step, so here it can pass 1%."""


def spins_as_sites(written: Any, hamiltonian: np.ndarray, ports: Sequence[int]) -> Iterator[str]:
    """The 2ⁿ × 2ⁿ Hamiltonian of n spins, given where the N × N hopping matrix belongs.

    `ports` are the sites that have a source or a sink.
    """
    size = len(hamiltonian)
    spins = size.bit_length() - 1
    forms = _forms_in(written)
    could_be_spins = max(ports) < spins
    # One Pauli letter is a usual way to write a dimer, which a port on site 1 confirms.
    if "pauli" in forms and (spins > 1 or could_be_spins):
        yield (
            f"`network.hamiltonian` is the hopping matrix between sites, so this Pauli sum makes "
            f"{size} sites, not {_count_spins(spins)}. {_HOW_TO_WRITE_SPINS}. "
            f"If {size} sites are meant, write it as a `matrix` or a `graph`"
        )
    elif forms & {"matrix", "file"} and could_be_spins and _conserves_excited_spins(hamiltonian):
        yield (
            f"`network.hamiltonian` is the hopping matrix between sites, so this matrix makes "
            f"{size} sites, though it has the pattern of {_count_spins(spins)}. For spins, give "
            f"its {spins} × {spins} block with one excitation, and `statistics: two_level`. "
            f"If {size} sites are meant, write it as a `graph`"
        )


def _forms_in(written: Any) -> set[str]:
    """The keys under which an operator is written. Bare rows are short for `matrix`."""
    if isinstance(written, dict):
        return {form for form, value in written.items() if value is not None}
    return {"matrix"}


def _count_spins(spins: int) -> str:
    return "1 spin" if spins == 1 else f"{spins} spins"


def _conserves_excited_spins(matrix: np.ndarray) -> bool:
    """Whether a 2ⁿ × 2ⁿ matrix has couplings, and only between indices with equally many 1 bits.

    As a network it would fall apart into n + 1 pieces, with its first and last site cut off.
    """
    size = len(matrix)
    if size.bit_count() != 1:
        return False
    excited = np.array([index.bit_count() for index in range(size)])
    rows, columns = np.nonzero(np.triu(matrix, 1))
    return len(rows) > 0 and bool((excited[rows] == excited[columns]).all())


def disorder_without_spread(name: str, written: Any, laws: Sequence[Distribution]) -> Iterator[str]:
    """Plain numbers in place of a distribution, which are fixed shifts and not widths."""
    entries = written if isinstance(written, list) else [written]
    if any(isinstance(entry, dict) for entry in entries):
        return
    if any(_is_always_positive(law) or _is_always_negative(law) for law in laws):
        yield (
            f"`network.{name}`: a plain number is the same shift in every trial, so nothing is "
            "random. For a spread of width W write {normal: {std: W}} or "
            "{uniform: {low: -W/2, high: W/2}}"
        )


def _is_always_positive(law: Distribution) -> bool:
    return law.tail(sys.float_info.min) == 1


def _is_always_negative(law: Distribution) -> bool:
    return law.tail(0) == 0


def couplings_drawn_whole(law: Distribution) -> Iterator[str]:
    """A distribution of the couplings themselves, or of a factor, in place of an addition."""
    if not 0 < law.variance < math.inf:
        return
    if law.tail(math.sqrt(law.variance)) > _ALMOST_ALWAYS:
        yield (
            "`network.coupling_disorder` is added to each coupling; it neither replaces nor "
            "multiplies it. This distribution lies well above 0, so it strengthens every link. "
            "Centre it on 0, and put the mean coupling in `hamiltonian`"
        )


def one_random_graph(written: Any, trials: int) -> Iterator[str]:
    """Trials on a random graph, which look like an average over graphs and are not."""
    if trials and "random" in _forms_in(written) and "seed" not in written["random"]:
        yield (
            "`network.hamiltonian.random` is one graph, the same in every trial. To compare "
            "graphs, sweep `network.hamiltonian.random.seed`; if one is meant, give that `seed`"
        )


def occupations_as_amplitudes(
    written: Any, amplitudes: np.ndarray | None, statistics: str | None
) -> Iterator[str]:
    """A bare list of populations, or of numbers of excitations, which is read as amplitudes."""
    if not isinstance(written, list) or amplitudes is None:
        return
    if amplitudes.imag.any() or (amplitudes.real < 0).any():
        return
    numbers = amplitudes.real
    if math.isclose(numbers.sum(), 1, rel_tol=1e-2) and not _is_normalised(numbers):
        yield (
            "`initial`: a bare list holds the amplitudes of a superposition, but these numbers "
            "sum to 1 like populations. For a mixture write {diag: [...]}, and for a "
            "superposition {amplitudes: [...]}"
        )
    # One excitation needs no statistics, so an author who gives one may be thinking of several.
    elif statistics and (numbers == numbers.round()).all() and numbers.sum() > 1:
        yield (
            "`initial` is the state of one excitation, so this list is a superposition over the "
            "sites and not their numbers of excitations. Several excitations come only from a "
            "`source`. If a superposition is meant, write {amplitudes: [...]}"
        )


def _is_normalised(amplitudes: np.ndarray) -> bool:
    """Whether the squares sum to 1, to the two digits that a person may have typed."""
    return math.isclose(amplitudes @ amplitudes, 1, rel_tol=2e-2)


def coarse_step(step: float, default_step: float) -> Iterator[str]:
    """A time step for the fluctuation whose bias no standard error would show."""
    if step > _COARSE_STEP * default_step:
        yield (
            f"`network.fluctuation.step` is over {_COARSE_STEP} times the default, which can bias "
            "the results by more than their standard errors show. Halve it to check, or leave it "
            "out"
        )


def dephasing_replaced(searched_dephasing: np.ndarray, lowest_searched: float) -> Iterator[str]:
    """A network's dephasing on the sites where `optimize` sets the rate, and may go below it."""
    if searched_dephasing.max() > lowest_searched:
        yield (
            "`optimize.dephasing` replaces `network.dephasing` on the sites that it searches, so "
            "the rates given there have no effect. For dephasing that cannot be removed, set "
            "`optimize.dephasing.low`"
        )


def missing_unit(scales: Mapping[str, float]) -> Iterator[str]:
    """An energy without its unit beside others that have theirs, as 300 beside 35 cm^-1.

    `scales` holds the size of each energy or rate, by its key.
    """
    for key, scale in scales.items():
        if 0 < scale < _UNLIKELY_RATIO * max(scales.values()):
            yield (
                f"`{key}` is over a billion times smaller than other energies or rates, so its "
                "unit may be missing, as in `300 K`, or `scale: 1 cm^-1` for a matrix"
            )
