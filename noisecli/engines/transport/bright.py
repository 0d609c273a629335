"""The part of a network's state space from which an excitation can leave."""

import numpy as np

from noisecli.quantum.spectrum import Spectrum


def bright_basis(
    hamiltonian: np.ndarray, absorbing: np.ndarray, dephased: np.ndarray
) -> np.ndarray | None:
    """Orthonormal columns for the smallest invariant space that holds the absorbing sites.

    It is invariant under H and under each dephased site's projector, so whatever lies outside it
    stays there for ever. `absorbing` and `dephased` are (N,) masks. None means the whole space.
    """
    seeds = absorbing.copy()
    # A dephased site that is coupled to a seed joins them, which mostly settles the matter.
    linked = np.abs(hamiltonian) > 0
    while (joining := dephased & ~seeds & linked[seeds].any(axis=0)).any():
        seeds |= joining
    if seeds.all():
        return None
    spectrum = Spectrum.of(hamiltonian)
    gaps = np.r_[np.inf, np.diff(spectrum.levels), np.inf]
    # An eigenvector is known to about ε‖H‖ / gap.
    blur = np.minimum(4e-15 * (1 + np.ptp(spectrum.levels) / np.minimum(gaps[:-1], gaps[1:])), 1e-8)
    while True:
        columns, noise = [], []
        for within, limit in zip(spectrum.slices, blur, strict=True):
            vectors = spectrum.vectors[:, within]
            if vectors.shape[1] == 1:
                sizes, bright = np.linalg.norm(vectors[seeds], axis=0), vectors
            else:
                _, sizes, mixing = np.linalg.svd(vectors[seeds], full_matrices=False)
                bright = vectors @ mixing.conj().T
            columns.append(bright[:, sizes > limit])
            noise += [limit] * columns[-1].shape[1]
        basis = np.hstack(columns)
        if basis.shape[1] == len(basis):
            return None
        joining = dephased & ~seeds & (np.abs(basis) > np.array(noise)).any(axis=1)
        if not joining.any():
            return basis
        seeds |= joining
