"""The Bloch-Redfield equation: second order in the coupling to the baths, and without memory.

With P the projector on a site, each bath adds −[P, Λρ − ρΛ†] to dρ/dt. Between energy eigenstates,
Λ[a, b] = P[a, b] S(E_b − E_a) / 2. The Lamb shift is left out. The secular form also drops every
term that links two entries of ρ that turn at different frequencies.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.equations import single_particle_equation
from noisecli.engines.transport.network import Network
from noisecli.quantum.dynamics.krylov import KrylovSteps
from noisecli.quantum.dynamics.squaring import Course, with_integrals
from noisecli.quantum.dynamics.superoperators import (
    dagger,
    kraus_map,
    on_entries,
    on_real_vectors,
    to_vectors,
)
from noisecli.quantum.spectrum import Spectrum

MAX_SITES = 64
"""The equation is a dense matrix of N² × N² entries."""
_MAX_SQUARING = 1000
_SAME_FREQUENCY = 1e-9
"""Relative to the width of the spectrum."""


class RedfieldEquation:
    """dρ/dt = Lρ, for the real vector of an (N, N) density matrix."""

    def __init__(self, network: Network, bath: DrudeBath, secular: bool) -> None:
        self.sites = network.size
        spectrum = Spectrum.of(network.hamiltonian)
        gaps = spectrum.values[:, None] - spectrum.values
        half_rates, identity = bath.power(-gaps) / 2, np.eye(self.sites)
        sandwiches, drift = [], np.zeros((self.sites, self.sites), complex)
        for amplitudes in spectrum.vectors:
            projector = np.outer(amplitudes.conj(), amplitudes)
            filtered = projector * half_rates
            sandwiches += [(filtered, projector), (projector, filtered)]
            drift -= projector @ filtered
        tensor = on_entries([*sandwiches, (drift, identity), (identity, drift)])
        if secular:
            detunings = np.abs(gaps.ravel()[:, None] - gaps.ravel())
            tensor *= detunings <= _SAME_FREQUENCY * gaps.max()
        to_eigenbasis = kraus_map([dagger(spectrum.vectors)])
        self.matrix = single_particle_equation(network, network.removal).matrix()
        self.matrix += to_eigenbasis.T @ on_real_vectors(tensor) @ to_eigenbasis

    def embed(self, state: np.ndarray) -> np.ndarray:
        """Return the equation's vector for an (N, N) density matrix."""
        return to_vectors(state)

    @cached_property
    def _factors(self) -> tuple:
        return lu_factor(-self.matrix)

    def integrate(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        """Return ∫ e^(Lt) source dt, and an estimate of its relative error."""
        solution = lu_solve(self._factors, source)
        correction = lu_solve(self._factors, source + self.matrix @ solution)
        return solution + correction, np.abs(correction).max() / np.abs(solution).max()

    def follow(
        self, start: np.ndarray, times: np.ndarray, progress: Callable[[float], None]
    ) -> Course:
        """Return the (T, N) populations at ascending times, and their integrals."""

        def populations(vectors: np.ndarray) -> np.ndarray:
            return vectors[..., :: self.sites + 1]

        if len(start) <= _MAX_SQUARING:
            return with_integrals(self.matrix, start, times).map(populations)
        return KrylovSteps(self.matrix.__matmul__, populations).run(start, times, progress)
