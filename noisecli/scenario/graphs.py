"""Hamiltonians that are given as graphs of sites."""

import re
from typing import Annotated

import numpy as np

from noisecli.scenario.fields import (
    Complex,
    Complexes,
    Form,
    Index,
    Integer,
    Problem,
    Real,
    Reals,
    Scope,
    Text,
    at,
    default,
    for_each,
    within,
)
from noisecli.scenario.tables import labelled_matrix

MAX_DIMENSION = 4096
Size = Annotated[Integer, within(1, MAX_DIMENSION)]


class Sites(Form):
    energies: Reals = default("0")
    """One number for all sites, or one for each."""

    def matrix(self, size: int, pairs: np.ndarray, couplings: np.ndarray) -> np.ndarray:
        """H[i, j] = g and its conjugate, for (E, 2) pairs."""
        matrix = np.zeros((size, size), complex)
        with at("coupling"):
            matrix[pairs[:, 0], pairs[:, 1]] = for_each(couplings, len(pairs), "link")
        with at("energies"):
            return matrix + matrix.conj().T + np.diag(for_each(self.energies, size, "site"))


class Regular(Sites):
    sites: Size
    coupling: Complexes
    """One number for all links, or one for each."""

    def pairs(self) -> np.ndarray:
        raise NotImplementedError

    def build(self, scope: Scope) -> np.ndarray:
        return self.matrix(self.sites, self.pairs(), self.coupling)


class Chain(Regular):
    def pairs(self) -> np.ndarray:
        return np.arange(self.sites - 1)[:, None] + [0, 1]


class Ring(Regular):
    """The last link sets H[N − 1, 0]."""

    sites: Annotated[Size, within(3)]

    def pairs(self) -> np.ndarray:
        return (np.arange(self.sites)[:, None] + [0, 1]) % self.sites


class Complete(Regular):
    def pairs(self) -> np.ndarray:
        return np.column_stack(np.triu_indices(self.sites, 1))


class Random(Complete):
    """Each pair is linked with this probability. The graph depends on its own seed alone."""

    probability: Annotated[Real, within(0, 1)]
    seed: Index = default("0")

    def pairs(self) -> np.ndarray:
        every = super().pairs()
        rng = np.random.Generator(np.random.PCG64DXSM(self.seed))
        return every[rng.random(len(every)) < self.probability]


class Lattice(Sites):
    """A square lattice, numbered row by row."""

    rows: Size
    columns: Size
    coupling: Complex
    periodic: bool = False

    def build(self, scope: Scope) -> np.ndarray:
        if (size := self.rows * self.columns) > MAX_DIMENSION:
            raise ValueError(f"at most {MAX_DIMENSION} sites, found {size}")
        grid, pairs = np.arange(size).reshape(self.rows, self.columns), []
        for lines in (grid, grid.T):
            lines = np.c_[lines, lines[:, 0]] if self.periodic and lines.shape[1] > 2 else lines
            pairs.append(np.column_stack([lines[:, :-1].ravel(), lines[:, 1:].ravel()]))
        return self.matrix(size, np.vstack(pairs), np.array(self.coupling))


class Graph(Sites):
    sites: Size | None = None
    """By default one more than the highest that is coupled."""
    couplings: list[tuple[Index, Index, Complex]] | None = None
    """Each [i, j, g] sets H[i, j] = g and H[j, i] to its conjugate."""
    file: Text | None = None
    """Or a file with one such row for each link; without a third column, g is 1."""

    def build(self, scope: Scope) -> np.ndarray:
        kind = self.one_of("couplings", "file")
        with at(kind):
            links = scope.files.parse(self.file, _read_links) if self.file else self.couplings or []
            size = self.sites or min(
                1 + max((max(link[:2]) for link in links), default=0), MAX_DIMENSION
            )
            seen: set[tuple[int, int]] = set()
            for index, (i, j, _) in enumerate(links):
                key = () if self.file else (index,)
                if max(i, j) >= size:
                    raise Problem(f"no site {max(i, j)}; sites run from 0 to {size - 1}", *key)
                if i == j:
                    raise Problem(f"site {i} cannot couple to itself; use `energies`", *key)
                if (i, j) in seen:
                    raise Problem(
                        f"sites {i} and {j} are already coupled; list each pair once", *key
                    )
                seen |= {(i, j), (j, i)}
            if self.sites is None and links and not any(0 in link[:2] for link in links):
                raise ValueError("site 0 has no link; number sites from 0, or give `sites`")
        pairs = np.array([link[:2] for link in links], int).reshape(-1, 2)
        return self.matrix(size, pairs, np.array([link[2] for link in links]))


def _read_links(content: bytes) -> list[tuple[int, int, complex]]:
    labels, table = labelled_matrix(content)
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise ValueError("expected rows of two sites and a coupling, or of two sites alone")
    for label in labels[:2]:
        if re.search("coupling|weight|strength|hopping|^g$", label.lower()):
            raise ValueError(f"the two sites come first, and '{label}' in the third column")
    sites = table[:, :2]
    if (wrong := sites != np.abs(sites.real).round()).any():
        raise ValueError(f"a site is a whole number from 0, found {sites[wrong][0].real:g}")
    return [(int(row[0].real), int(row[1].real), row[2] if len(row) > 2 else 1) for row in table]
