"""Gibbs states."""

import numpy as np

from noisecli.numerics.matrix_products import real_if_possible


def thermal_log_weights(energies: np.ndarray, beta: float) -> np.ndarray:
    """ln(e^(−βE) / Z), which stays finite where the weights underflow."""
    exponent = -beta * (energies - (energies.min() if beta > 0 else energies.max()))
    return exponent - np.log(np.exp(exponent).sum())


def thermal_state(hamiltonian: np.ndarray, beta: float) -> np.ndarray:
    """e^(−βH) / Z."""
    energies, vectors = np.linalg.eigh(real_if_possible(hamiltonian))
    return (vectors * np.exp(thermal_log_weights(energies, beta))) @ vectors.conj().T
