"""The inner loops of the hierarchical equations.

Every auxiliary matrix is Hermitian, and is held as the real matrix x = Re ρ + Im ρ. Multiplying
ρ[a, b] by a complex z, and ρ[b, a] by its conjugate, turns x[a, b] into Re z · x[a, b] + Im z ·
x[b, a]. A vector is all the (N, N) matrices in a row, and then `WIDTH` zeros, since rows are read
in packs.
"""

from typing import NamedTuple

import numpy as np

from noisecli.numerics.compiled import in_place, inlined, kernel
from noisecli.numerics.simd import WIDTH, load, multiply_add, repeated, store


class Links(NamedTuple):
    """What each matrix receives from its neighbours: one site's row times z, its
    column times z*.
    """

    first: np.ndarray  # (matrices + 1,) where the links into each matrix begin
    source: np.ndarray  # (links,) the neighbour
    site: np.ndarray  # (links,)
    factor: np.ndarray  # (links,) z


class Tables(NamedTuple):
    """The equations of all matrices."""

    hamiltonian: np.ndarray  # (1 or 2, N, N in whole packs): Re H, and Im H if it has one
    decay: np.ndarray  # (N, N) the rates at which the sinks, losses and dephasing damp each entry
    damping: np.ndarray  # (matrices,) the sum of the rates of each one's quanta
    from_deeper: Links
    from_shallower: Links
    sites: tuple[
        int, ...
    ]  # 0 ... N − 1. The compiler knows a tuple's length, and unrolls the loops.


@kernel
def derivative(tables: Tables, vector: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Put scale · dx/dt into `out`."""
    sites = len(tables.sites)
    padded = -(-sites // WIDTH) * WIDTH
    commutator, change = np.empty(sites * padded), np.empty(sites**2)
    for matrix in range(len(tables.damping)):
        start, damping = matrix * sites**2, tables.damping[matrix]
        # −i[H, ρ] is ([Re H, x])ᵀ + [Im H, x].
        _commute(tables.hamiltonian, 0, vector, start, commutator, sites, padded)
        for a in range(sites):
            for b in range(sites):
                entry = vector[np.uintp(start + a * sites + b)]
                change[a * sites + b] = (
                    commutator[b * padded + a] - (tables.decay[a, b] + damping) * entry
                )
        if len(tables.hamiltonian) == 2:
            _commute(tables.hamiltonian, 1, vector, start, commutator, sites, padded)
            for a in range(sites):
                for b in range(sites):
                    change[a * sites + b] += commutator[a * padded + b]
        _receive(tables.from_deeper, matrix, vector, change, sites)
        _receive(tables.from_shallower, matrix, vector, change, sites)
        for a in range(sites):
            for b in range(sites):
                out[np.uintp(start + a * sites + b)] = scale * change[a * sites + b]


@inlined
def _commute(
    hamiltonian: np.ndarray,
    part: int,
    vector: np.ndarray,
    start: int,
    out: np.ndarray,
    sites: int,
    padded: int,
) -> None:
    """Put Hx − xH into the first N columns of `out`, for the matrix x that begins at `start`."""
    for a in range(sites):
        for column in range(0, padded, WIDTH):
            from_left = from_right = repeated(0.0)
            for k in range(sites):
                row_of_x = load(vector, start + k * sites + column)
                row_of_h = load(hamiltonian, (part * sites + k) * padded + column)
                from_left = multiply_add(repeated(hamiltonian[part, a, k]), row_of_x, from_left)
                entry = vector[np.uintp(start + a * sites + k)]
                from_right = multiply_add(repeated(entry), row_of_h, from_right)
            store(out, a * padded + column, multiply_add(repeated(-1.0), from_right, from_left))


@inlined
def _receive(links: Links, matrix: int, vector: np.ndarray, change: np.ndarray, sites: int) -> None:
    """Add to the flattened (N, N) `change` what one matrix receives along these links.

    Unsigned indices spare numba the test for a negative one.
    """
    for link in range(links.first[matrix], links.first[matrix + 1]):
        start, site, factor = links.source[link] * sites**2, links.site[link], links.factor[link]
        for other in range(sites):
            in_row = vector[np.uintp(start + site * sites + other)]
            in_column = vector[np.uintp(start + other * sites + site)]
            change[np.uintp(site * sites + other)] += factor.real * in_row + factor.imag * in_column
            change[np.uintp(other * sites + site)] += factor.real * in_column - factor.imag * in_row


@in_place
def eliminate(deeper: Links, back: np.ndarray, pivots: np.ndarray) -> None:
    """Make the (matrices, N, N) pivots of an incomplete factorisation, from the deepest matrix up.

    They start as the rates of each entry alone. Each then gains the way to a deeper neighbour and
    back again, whose factors are `deeper.factor` and `back`.
    """
    sites = pivots.shape[1]
    for matrix in range(len(pivots) - 1, -1, -1):
        for link in range(deeper.first[matrix], deeper.first[matrix + 1]):
            site, round_trip = deeper.site[link], deeper.factor[link] * back[link]
            for other in range(sites):
                if other != site:
                    gain = -round_trip / pivots[deeper.source[link], site, other]
                    pivots[matrix, site, other] += gain
                    pivots[matrix, other, site] += gain.conjugate()


@kernel
def sweep(links: Links, inverse_pivots: np.ndarray, upwards: bool, vector: np.ndarray) -> None:
    """Solve one triangular factor in place. The density matrix is left to the caller.

    Upwards, from the deepest matrix, x becomes (x − received) / pivot. Downwards it becomes
    x − received / pivot.
    """
    count, sites, _ = inverse_pivots.shape
    received = np.empty(sites**2)
    for step in range(count if upwards else count - 1):
        matrix = count - 1 - step if upwards else step + 1
        start = matrix * sites**2
        for a in range(sites):
            for b in range(sites):
                place = np.uintp(start + a * sites + b)
                received[a * sites + b] = -vector[place] if upwards else 0.0
                vector[place] = 0.0 if upwards else vector[place]
        _receive(links, matrix, vector, received, sites)
        for a in range(sites):
            for b in range(sites):
                inverse = inverse_pivots[matrix, a, b]
                solved = (
                    inverse.real * received[a * sites + b] + inverse.imag * received[b * sites + a]
                )
                vector[np.uintp(start + a * sites + b)] -= solved
