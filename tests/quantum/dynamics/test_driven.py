"""Evolution under drives, against closed forms and QuTiP."""

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from open_systems import RandomSystem
from scipy.linalg import expm
from support import random_density, random_hermitian, seeds

from noisecli.quantum.dynamics.driven import StateFlow
from noisecli.quantum.dynamics.generator import Drive, Generator, Jump, thermal_jumps
from noisecli.quantum.dynamics.propagators import Evolution, density_flow
from noisecli.quantum.dynamics.superoperators import to_matrices, to_vectors

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])


def generator_of(system):
    jumps = [Jump(system.plain, 0.5), *thermal_jumps(system.thermal, 0.2, 0.4, 0)]
    drives = [Drive(system.drive, lambda t: np.sin(3 * t))] if system.driven else []
    return Generator(system.hamiltonian, drives, jumps)


def assert_same_up_to_phase(found, expected, tolerance):
    overlap = np.vdot(expected, found)
    assert_allclose(found * abs(overlap) / overlap, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("periods", [1, 100, 30_000])
@pytest.mark.parametrize("detuning", [0, 3.0])
def test_a_circular_drive_is_rabis_solution_for_any_number_of_periods(periods, detuning):
    frequency, rabi = 2 * np.pi * periods, 5.0
    drives = [
        Drive(rabi / 2 * X, lambda t: np.cos(frequency * t)),
        Drive(rabi / 2 * Y, lambda t: np.sin(frequency * t)),
    ]
    flow = StateFlow(Generator((frequency + detuning) / 2 * Z, drives), 0, 1)
    expected = expm(-0.5j * frequency * Z) @ expm(-0.5j * (rabi * X + detuning * Z))
    assert_same_up_to_phase(flow.propagator(), expected, 1e-9)
    assert flow.error < 1e-7


@pytest.mark.parametrize("switch", [0.5, 0.25 + 1e-4, 1 / 3, 1e-6])
def test_a_jump_of_the_amplitude_is_found_wherever_it_is(switch):
    flow = StateFlow(Generator(Z, [Drive(X, lambda t: 2.0 * (t > switch))]), 0, 1)
    expected = expm(-1j * (1 - switch) * (Z + 2 * X)) @ expm(-1j * switch * Z)
    assert_same_up_to_phase(flow.propagator(), expected, 1e-10)


@pytest.mark.parametrize(("width", "max_step"), [(1e-2, np.inf), (2e-5, np.inf), (1e-6, 2e-5)])
def test_a_short_pulse_is_not_stepped_over(width, max_step):
    def pulse(t):
        return np.exp(-(((t - 0.4321234) / width) ** 2)) / (width * np.sqrt(np.pi))

    flow = StateFlow(Generator(0 * Z, [Drive(X, pulse)], max_step=max_step), 0, 1)
    assert_same_up_to_phase(flow.propagator(), expm(-1j * X), 1e-8)


@pytest.mark.parametrize("size", [3, 50])
def test_any_span_is_the_product_of_its_parts(size):
    rng = np.random.default_rng(0)
    generator = Generator(
        random_hermitian(rng, size) / size, [Drive(random_hermitian(rng, size) / size, np.cos)]
    )
    flow, times = StateFlow(generator, 0, 20), np.sort(rng.uniform(0, 26, (2, 4)), axis=0)
    found = flow.advance(np.tile(np.eye(size), (4, 1, 1)), *times)
    for propagator, (start, end) in zip(found, times.T, strict=True):
        assert_allclose(propagator, StateFlow(generator, start, end).propagator(), atol=1e-9)


@pytest.mark.parametrize("size", [2, 4, 10])
@pytest.mark.parametrize("driven", [False, True])
def test_decay_against_qutip(size, driven):
    system = RandomSystem(size, size, driven)
    state, generator = random_density(system.rng, size), generator_of(system)
    expected = system.evolve(state, 0.4, 1.7)
    assert_allclose(
        Evolution(generator, 1.3, 0.4).stage()[0].evolve(state[None])[0], expected, atol=1e-9
    )
    moved = density_flow(generator, 2).advance(
        to_vectors(state)[None, :, None], np.array([0.4]), np.array([1.7])
    )
    assert_allclose(to_matrices(moved[0, :, 0]), expected, atol=1e-9)


@pytest.mark.parametrize("driven", [False, True])
@settings(max_examples=3)
@given(seeds)
def test_trajectories_average_to_the_state_and_its_mean_jumps(driven, seed):
    system, trials = RandomSystem(seed, 3, driven), 3000
    stage, _ = Evolution(generator_of(system), 2.0, 0.3).stage()
    start = np.eye(3)[1]
    vectors, counts = stage.sample(system.rng, np.tile(start, (trials, 1)) + 0j)
    states = to_vectors(vectors[:, :, None] * vectors[:, None].conj())
    exact_state = to_vectors(system.evolve(np.outer(start, start), 0.3, 2.3))
    for sampled, exact in (
        (states, exact_state),
        (counts, stage.mean_jumps(np.outer(start, start))),
    ):
        assert (np.abs(sampled.mean(axis=0) - exact) < 5 * sampled.std(axis=0) / trials**0.5).all()


def test_mean_jumps_of_a_large_system():
    """A damped oscillator loses n (1 − e^(−γt)) quanta."""
    levels = np.arange(25)
    generator = Generator(np.diag(levels + 0.0), jumps=[Jump(np.diag(np.sqrt(levels[1:]), 1), 0.3)])
    stage, _ = Evolution(generator, 2.0).stage()
    assert stage.mean_jumps(np.diag(levels == 20) + 0j) == pytest.approx(20 * -np.expm1(-0.6), 1e-9)


def test_a_cascade_of_equal_rates_has_no_eigenvectors_and_is_still_exact():
    flow = density_flow(
        Generator(np.zeros((3, 3)), jumps=[Jump(np.diag([1.0, 0], 1)), Jump(np.diag([0, 1.0], 1))]),
        1,
    )
    times, (_, middle, top) = (
        np.array([0.0, 0.7, 30]),
        to_vectors(np.array([np.diag(row) for row in np.eye(3)])),
    )
    assert_allclose(flow.mean_after(middle, top, times), times * np.exp(-times), atol=1e-14)
