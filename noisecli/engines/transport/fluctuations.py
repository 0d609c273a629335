"""Trajectories under site energies that fluctuate in time.

Each step is the exact evolution without noise, between kicks by the noise's exact integral. That
splitting is second order in the step, and stays right when the noise is much faster than a step.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from noisecli.engines.transport.bright_subspace import BrightSubspace
from noisecli.engines.transport.disorder import Fluctuation
from noisecli.engines.transport.equations import many_body_equation
from noisecli.engines.transport.network import Network, Source
from noisecli.numerics.compiled import in_place, kernel

MAX_STEPS = 20_000_000
FADED = 1e-7
"""An endless run stops when this share is left."""


class _Model(NamedTuple):
    propagators: np.ndarray  # One for each distinct step.
    charges: np.ndarray  # (entries, sites): how each entry turns with each site's phase
    counts: np.ndarray  # (entries, sites): its share in each site's population
    squared: bool  # Whether the entries are amplitudes.
    white: np.ndarray  # The dephasing rates that are sampled as white noise.
    std: np.ndarray
    memory: float
    telegraph: bool


@dataclass(frozen=True)
class _Grid:
    """Each interval between output times, as a number of equal steps."""

    steps: np.ndarray
    lengths: np.ndarray
    kinds: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray | None, longest: float) -> "_Grid":
        if times is None:
            return cls(np.array([-1]), np.array([longest]), np.zeros(1, int))
        gaps = np.diff(times, prepend=0)
        # What has arrived early on grows as a high power of the time, which a few steps would miss.
        steps = np.ceil(gaps / np.clip(times / 100, 1e-300, longest)).astype(int)
        rounded = [float(f"{length:.12g}") for length in gaps / np.maximum(steps, 1)]
        return cls(steps, *np.unique(rounded, return_inverse=True))


class NoisyRuns:
    """Gives the populations of u(t), with their first and second integrals; see `dynamics`."""

    def __init__(self, model: _Model, grid: _Grid, starts: np.ndarray, weights: np.ndarray) -> None:
        self._model, self._grid, self._weights = model, grid, weights
        self._starts = np.ascontiguousarray(starts, complex)

    @classmethod
    def single(
        cls,
        network: Network,
        removal: np.ndarray,
        state: np.ndarray,
        noise: Fluctuation,
        times: np.ndarray | None,
    ) -> "NoisyRuns":
        """One excitation, or bosons injected at the rate `state`. Without times, to the end."""
        grid = _Grid.of(times, noise.step_for(network, removal))
        generator = -1j * network.hamiltonian - np.diag(removal / 2)
        weights, vectors = np.linalg.eigh(state)
        if times is None:
            noisy = network.dephasing + noise.std > 0
            basis = (
                BrightSubspace.of(network.hamiltonian, removal > 0, noisy).basis
                if removal.any()
                else 0 * vectors
            )
            vectors = vectors if basis is None else basis @ basis.conj().T @ vectors
        one = np.eye(network.size)
        propagators = np.array([expm(generator * h) for h in grid.lengths])
        model = _Model(
            propagators,
            one,
            one,
            True,
            network.dephasing,
            noise.std,
            noise.correlation_time,
            noise.telegraph,
        )
        return cls(model, grid, vectors.T, np.maximum(weights, 0))

    @classmethod
    def many_body(
        cls, network: Network, source: Source, noise: Fluctuation, times: np.ndarray | None
    ) -> "NoisyRuns":
        """Make runs of the whole density matrix, for sites that hold one excitation each."""
        removal = network.removal + source.damping
        grid = _Grid.of(times, noise.step_for(network, removal))
        liouvillian = many_body_equation(network, source)
        real, one = liouvillian.matrix(), np.eye(liouvillian.unknowns)
        transposed = np.concatenate([b.T.ravel() for b in liouvillian.blocks(np.arange(len(one)))])
        change = (0.5 + 0.5j) * one + (0.5 - 0.5j) * one[transposed]
        propagators = np.array([change @ expm(real * h) @ change.conj().T for h in grid.lengths])
        charges = np.vstack(
            [(n[:, None] - n).reshape(-1, network.size) for n in liouvillian.occupations]
        )
        counts, white = np.ascontiguousarray(liouvillian.populations(one)), np.zeros(network.size)
        model = _Model(
            propagators,
            charges,
            counts,
            False,
            white,
            noise.std,
            noise.correlation_time,
            noise.telegraph,
        )
        return cls(model, grid, (change @ real[:, 0])[None], np.ones(1))

    def run(self, rng: np.random.Generator) -> np.ndarray:
        """(3, T, N) for one path of the noise; NaN if an endless run does not fade."""
        grid, total = self._grid, self._weights.sum()
        out = np.zeros((3, len(grid.steps), len(self._model.std)))
        if not total:
            return out
        start = self._starts[rng.choice(len(self._weights), p=self._weights / total)]
        done = _run(self._model, rng, start.copy(), grid.steps, grid.lengths, grid.kinds, out)
        return out * (total if done else np.nan)


@kernel
def _run(
    model: _Model,
    rng: np.random.Generator,
    state: np.ndarray,
    steps: np.ndarray,
    lengths: np.ndarray,
    kinds: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Follow the state along one path of the noise, and fill `out`. False if it did not end."""
    sites, endless = len(model.std), steps[0] < 0
    level, wait, phase = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    now, before, first, second = np.zeros(sites), np.zeros(sites), np.zeros(sites), np.zeros(sites)
    for i in range(sites):
        level[i] = (
            (1.0 if rng.random() < 0.5 else -1.0) if model.telegraph else rng.standard_normal()
        )
        wait[i] = 2 * model.memory * rng.standard_exponential()
    turned, owed, time = state.copy(), 0.0, 0.0
    size = _observe(model, state, now)
    for interval in range(len(steps)):
        h, propagator = lengths[kinds[interval]], model.propagators[kinds[interval]]
        for step in range(MAX_STEPS if endless else steps[interval]):
            # Kicks leave the populations alone, so two half kicks in a row are made as one.
            _draw_phases(model, rng, owed + h / 2, level, wait, phase)
            owed, time = h / 2, time + h
            _kick(model.charges, phase, state, turned)
            _multiply(propagator, turned, state)
            now, before = before, now
            left = _observe(model, state, now)
            for i in range(sites):
                # An endless run has the first moment in time in place of the second integral.
                if endless:
                    second[i] += h * (time * now[i] + (time - h) * before[i]) / 2
                else:
                    second[i] += h * (first[i] + h * (2 * before[i] + now[i]) / 6)
                first[i] += h * (before[i] + now[i]) / 2
            if endless and left <= FADED * size:
                break
            if endless and step == MAX_STEPS - 1:
                return False
        for i in range(sites):
            out[0, interval, i] = now[i]
            out[1, interval, i] = first[i]
            out[2, interval, i] = second[i]
    return True


@in_place
def _kick(charges: np.ndarray, phase: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(state)):
        angle = 0.0
        for i in range(len(phase)):
            angle += charges[j, i] * phase[i]
        out[j] = state[j] * complex(math.cos(angle), -math.sin(angle)) if angle else state[j]


@in_place
def _multiply(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(vector)):
        total = 0j
        for k in range(len(vector)):
            total += matrix[j, k] * vector[k]
        out[j] = total


@in_place
def _observe(model: _Model, state: np.ndarray, populations: np.ndarray) -> float:
    """Fill in the populations, and return the size of the state."""
    size = 0.0
    for i in range(len(populations)):
        populations[i] = 0
    for j in range(len(state)):
        square = state[j].real ** 2 + state[j].imag ** 2
        size += square
        if model.squared:
            populations[j] = square
        else:
            for i in range(len(populations)):
                populations[i] += model.counts[j, i] * state[j].real
    return size if model.squared else math.sqrt(size)


@in_place
def _draw_phases(
    model: _Model,
    rng: np.random.Generator,
    span: float,
    level: np.ndarray,
    wait: np.ndarray,
    phase: np.ndarray,
) -> None:
    """Move each site's noise on by `span`, and give its integral over that time."""
    x = span / (2 * model.memory)
    keep, bend = math.exp(-2 * x), math.tanh(x)
    renew = math.sqrt(-math.expm1(-4 * x))
    bridge = 2 * model.memory * math.sqrt(x - bend if x > 1e-3 else x**3 / 3)
    for i in range(len(level)):
        area = 0.0
        if model.std[i] and model.telegraph:
            left = span
            while wait[i] < left:
                area += level[i] * wait[i]
                left -= wait[i]
                level[i], wait[i] = -level[i], 2 * model.memory * rng.standard_exponential()
            area += level[i] * left
            wait[i] -= left
        elif model.std[i]:
            new = keep * level[i] + renew * rng.standard_normal()
            area = model.memory * bend * (level[i] + new) + bridge * rng.standard_normal()
            level[i] = new
        phase[i] = model.std[i] * area
        if model.white[i]:
            phase[i] += math.sqrt(model.white[i] * span) * rng.standard_normal()
