"""The noise of the current of bosons, or of fermions that do not interact.

A detection changes the moments X[i, j] = ⟨a†_j a_i⟩ by what the two-particle moments dictate:

    δX[i, j] = Σ_s sink_s (± X[i, s] X[s, j] + C[i, s, j, s]),

with + for bosons and − for fermions. The change then fades by the one-particle equation. C is the
part of ⟨a†_j a†_l a_k a_i⟩ that Wick's theorem does not give. Only dephasing makes one.
"""

import numpy as np

from noisecli.engines.transport.network import Network
from noisecli.numerics.krylov import gmres
from noisecli.quantum.dynamics.superoperators import to_matrices, to_vectors

MAX_DEPHASED_SITES = 30
"""C has N⁴ entries."""


def change_by_detection(
    network: Network, removal: np.ndarray, moments: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the (N, N) matrix δX, and an estimate of its relative error."""
    sign = -1 if network.fermions else 1
    change = sign * (moments * network.sink) @ moments
    if not network.dephasing.any():
        return change, 0.0
    connected, error = _connected_moments(network, removal, moments, sign)
    return change + np.einsum("isjs,s->ij", connected, network.sink), error


def _connected_moments(
    network: Network, removal: np.ndarray, moments: np.ndarray, sign: int
) -> tuple[np.ndarray, float]:
    """Solve for the steady C[i, k, j, l], by GMRES.

    It evolves as two particles do that feel one and the same noise. A product of one-particle
    moments lacks the terms by which that noise links the two, and those terms are what drives C.
    """
    size, same_site = network.size, np.diag(network.dephasing)
    ij, kl = same_site[:, None, :, None], same_site[None, :, None, :]
    il, kj = same_site[:, None, None, :], same_site[None, :, :, None]
    on_one_side = same_site[:, :, None, None] + same_site[None, None]
    direct = np.einsum("ij,kl->ikjl", moments, moments)
    exchanged = sign * direct.swapaxes(2, 3)
    source = (il + kj - on_one_side) * direct + (ij + kl - on_one_side) * exchanged
    restoring = ij + kl + il + kj - on_one_side

    drift = -1j * network.hamiltonian - np.diag(removal + network.dephasing) / 2
    # The preconditioner solves the equation without `restoring`, in the drift's eigenvectors. A
    # slight uneven damping keeps those apart, and keeps a dark mode from making it singular.
    nudge = 1e-5 * np.abs(drift).max() * np.linspace(1, 2, size)
    rates, modes = np.linalg.eig(drift - np.diag(nudge))
    inverse_modes, pair_rates = np.linalg.inv(modes), np.add.outer(rates, rates)
    poles = np.add.outer(pair_rates, pair_rates.conj())

    def as_tensor(vector: np.ndarray) -> np.ndarray:
        return to_matrices(vector).reshape((size,) * 4)

    def as_vector(tensor: np.ndarray) -> np.ndarray:
        return to_vectors(tensor.reshape(size**2, size**2))

    def precondition(vector: np.ndarray) -> np.ndarray:
        return _on_every_index(modes, _on_every_index(inverse_modes, as_tensor(vector)) / poles)

    def derivative(tensor: np.ndarray) -> np.ndarray:
        on_kets = np.tensordot(drift, tensor, 1) + np.tensordot(drift, tensor, (1, 1)).swapaxes(
            0, 1
        )
        return on_kets + on_kets.transpose(2, 3, 0, 1).conj() + restoring * tensor

    target = -as_vector(source)
    found = gmres(lambda y: as_vector(derivative(precondition(y))), target, target, 1e-12)
    return precondition(found.vector), found.error


def _on_every_index(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Return (M ⊗ M) C (M ⊗ M)†. Each product moves the index that it acts on to the end."""
    for factor in (matrix, matrix, matrix.conj(), matrix.conj()):
        tensor = np.tensordot(tensor, factor, (0, 1))
    return tensor
