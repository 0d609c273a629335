"""The work W = E_last − E_first done on a driven system, between two measurements of its energy.

For a thermal start and unital measurements on the way, two theorems hold:

    ⟨exp(−βW)⟩ = exp(−β ΔF)                        (Jarzynski, Phys. Rev. Lett. 78, 2690, 1997),
    P(W) / P_reversed(−W) = exp(β (W − ΔF))        (Crooks, Phys. Rev. E 60, 2721, 1999).

ΔF is the change of the equilibrium free energy from H(0) to H(duration).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp

from noisecli.probability.outcomes import Outcomes
from noisecli.quantum.dynamics.channel import Channel, Part
from noisecli.quantum.dynamics.generator import Drive, Generator
from noisecli.quantum.dynamics.kraus import KrausStage
from noisecli.quantum.dynamics.propagators import Evolution
from noisecli.quantum.spectrum import Spectrum
from noisecli.quantum.states import thermal_log_weights
from noisecli.quantum.two_point import Mixture, Observable, TwoPointMeasurement


@dataclass(frozen=True)
class WorkProtocol:
    """A drive from t = 0 to `duration`, and a measurement at each of `times` that nobody reads."""

    generator: Generator
    duration: float
    times: np.ndarray
    """(M,) ascending."""
    kraus: np.ndarray | None = None
    """(K, d, d) operators of that measurement."""

    def parts(self) -> list[Part]:
        """Return the spans of evolution and the measurements, in turn."""
        parts: list[Part] = []
        for start, end in pairwise([0.0, *self.times, self.duration]):
            if parts and self.kraus is not None:
                parts.append(KrausStage(self.kraus))
            parts.append(Evolution(self.generator, end - start, start))
        return parts

    @cached_property
    def spectra(self) -> tuple[Spectrum, Spectrum]:
        """Of H(0) and H(duration), measured from one common origin."""
        first, last = (self.generator.hamiltonian_at(time) for time in (0.0, self.duration))
        origin = first[0, 0].real
        return Spectrum.of(first, origin), Spectrum.of(last, origin)

    @property
    def works(self) -> np.ndarray:
        """W[n, l], from level n of H(0) to level l of H(duration)."""
        first, last = self.spectra
        return last.levels - first.levels[:, None]

    def free_energy_change(self, beta: float) -> float:
        """Return ΔF = −ln(Z_last / Z_first) / β, which tends to the change of Tr H / d at β = 0."""
        first, last = (spectrum.values for spectrum in self.spectra)
        exponents = -beta * (last - first)
        if not beta:
            return float(np.mean(last - first))
        # Z_last / Z_first is a thermal mean. At a small β, only its excess over 1 keeps its digits.
        log_weights = thermal_log_weights(first, beta)
        if np.abs(exponents).max() < 1:
            return -np.log1p(np.exp(log_weights) @ np.expm1(exponents)) / beta
        return -logsumexp(log_weights + exponents) / beta

    def reversed(self) -> "WorkProtocol":
        """Return the protocol run backwards: H(t) becomes H*(duration − t), and each K
        becomes Kᵀ.
        """

        def mirrored(drive: Drive) -> Drive:
            return Drive(
                drive.operator.conj(),
                lambda times: drive.amplitude(np.maximum(self.duration - times, 0)),
            )

        generator = replace(
            self.generator,
            hamiltonian=self.generator.hamiltonian.conj(),
            drives=[mirrored(drive) for drive in self.generator.drives],
        )
        kraus = None if self.kraus is None else self.kraus.swapaxes(1, 2)
        return WorkProtocol(generator, self.duration, self.duration - self.times[::-1], kraus)


class WorkStatistics:
    """The distribution of the work, from a (d, d) density matrix or from the Gibbs state of a β."""

    def __init__(self, protocol: WorkProtocol, state: np.ndarray | float) -> None:
        self.protocol = protocol
        first, last = (Observable.of_spectra([spectrum]) for spectrum in protocol.spectra)
        if isinstance(state, np.ndarray):
            start = first.collapse(state)
            start = Mixture(start.vectors, start.weights / start.weights.sum())
            with np.errstate(divide="ignore"):
                self._log_weights = np.log(start.weights)
        else:
            self._log_weights = thermal_log_weights(protocol.spectra[0].values, state)
            start = Mixture(first.vectors, np.exp(self._log_weights))
        self.measurement = TwoPointMeasurement(Channel.of(protocol.parts()), first, last, start)

    def _distribution(self, probabilities: np.ndarray) -> Outcomes:
        """Gather a table over the pairs of levels by its value of the work."""
        works = self.protocol.works
        return Outcomes.of(works, probabilities, 1e-12 * np.abs(works).max())

    @cached_property
    def values(self) -> np.ndarray:
        """The distinct values of the work, ascending."""
        return self._distribution(np.zeros(self.protocol.works.shape)).values

    @cached_property
    def outcomes(self) -> Outcomes:
        return self._distribution(self.measurement.joint)

    def is_thermal(self, beta: float) -> bool:
        """Whether the first measurement leaves the Gibbs state at this β."""
        thermal = thermal_log_weights(self.protocol.spectra[0].values, beta)
        return np.allclose(self._log_weights, thermal, 1e-14, 1e-8)

    @np.errstate(divide="ignore", over="ignore")
    def exp_average(self, beta: float) -> float:
        """Return ⟨exp(−βW)⟩. Logarithms keep the rare pairs that carry it in a cold system."""
        first, last = (spectrum.values for spectrum in self.protocol.spectra)
        log_joint = self._log_weights[:, None] + np.log(self.measurement.transitions)
        return np.exp(logsumexp(log_joint - beta * (last - first[:, None])))

    def backward_probabilities(self, beta: float) -> np.ndarray:
        """Return P_reversed(−W) at each of the `outcomes`, for a thermal start of the
        reversed run.
        """
        backward = WorkStatistics(self.protocol.reversed(), beta)
        return self._distribution(backward.measurement.joint.T).probabilities
