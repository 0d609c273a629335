"""Networks, and their master equations in QuTiP and in mpmath."""

import mpmath as mp
import numpy as np
import qutip
from support import random_hermitian

from noisecli.engines.transport.network import Network, Source


def on(site, value, size):
    return value * np.eye(size)[site]


def chain(size, coupling=1.0):
    return coupling * (np.eye(size, k=1) + np.eye(size, k=-1))


def random_network(rng, size):
    dephasing, loss = rng.uniform(0, 1, (2, size)) * (rng.random((2, size)) < 0.5)
    return Network(random_hermitian(rng, size), dephasing, loss, on(-1, 0.8, size))


def thermal_source(rate, occupation):
    return Source(rate * occupation, rate * (occupation + 1), rate)


def source_at_0(size, occupation=0.3):
    return thermal_source(on(0, 0.5, size), occupation)


def qutip_model(network, source, levels):
    sites = range(network.size)
    a = [qutip.expand_operator(qutip.destroy(levels), [levels] * network.size, i) for i in sites]
    hamiltonian = sum(network.hamiltonian[i, j] * a[i].dag() * a[j] for i in sites for j in sites)
    down = network.loss + network.sink + source.loss
    jumps = []
    for i in sites:
        rated = (
            (down[i], a[i]),
            (source.gain[i], a[i].dag()),
            (network.dephasing[i], a[i].dag() * a[i]),
        )
        jumps += [np.sqrt(rate) * operator for rate, operator in rated]
    return hamiltonian, jumps, [lower.dag() * lower for lower in a]


def precise_dwell(network, state):
    """∫ρ dt and ∫tρ dt on the diagonal, from the N² × N² equation at 60 digits."""
    size = network.size
    with mp.workdps(60):
        h, generator = mp.matrix(network.hamiltonian.tolist()), mp.zeros(size**2)
        removal = [mp.mpf(a) + b for a, b in zip(network.loss, network.sink, strict=True)]
        for i, j in np.ndindex(size, size):
            dephasing = (mp.mpf(network.dephasing[i]) + network.dephasing[j]) * (i != j)
            generator[i * size + j, i * size + j] += (removal[i] + removal[j] + dephasing) / 2
            for k in range(size):
                generator[i * size + j, k * size + j] += 1j * h[i, k]
                generator[i * size + j, i * size + k] -= 1j * h[k, j]
        first = mp.lu_solve(generator, mp.matrix(state.ravel().tolist()))
        moments = first, mp.lu_solve(generator, first)
        return np.array([[float(m[i * (size + 1)].real) for i in range(size)] for m in moments])
