"""Hamiltonians that are given as graphs of sites."""

from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo, model_validator

from noisecli.scenario.fields import (
    Complex,
    Complexes,
    Form,
    Index,
    Integer,
    Problem,
    Real,
    Scope,
    SiteReals,
    Text,
    at,
    default,
    for_each,
    scope_of,
    within,
)
from noisecli.scenario.readers.edge_list import EdgeList, read_edge_list

MAX_DIMENSION = 4096
Size = Annotated[Integer, within(1, MAX_DIMENSION)]


class Sites(Form):
    energies: SiteReals = default("0")
    """One number for all sites, or one for each."""

    def matrix(self, size: int, pairs: np.ndarray, couplings: np.ndarray) -> np.ndarray:
        """H[i, j] = g and its conjugate, for (E, 2) pairs."""
        matrix = np.zeros((size, size), complex)
        with at("coupling"):
            matrix[pairs[:, 0], pairs[:, 1]] = for_each(couplings, len(pairs), "link")
        with at("energies"):
            return matrix + matrix.conj().T + np.diag(for_each(self.energies, size, "site"))


class Regular(Sites):
    """A graph that its size fixes."""

    sites: Size
    """The number of sites."""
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
    """The number of sites."""

    def pairs(self) -> np.ndarray:
        return (np.arange(self.sites)[:, None] + [0, 1]) % self.sites


class Complete(Regular):
    def pairs(self) -> np.ndarray:
        return np.column_stack(np.triu_indices(self.sites, 1))


class Random(Complete):
    """Each pair is linked with this probability. The graph depends on its own seed alone."""

    probability: Annotated[Real, within(0, 1)]
    """The chance that a pair of sites is linked."""
    seed: Index = default("0")
    """Chooses the graph, which is the same in every trial."""

    def pairs(self) -> np.ndarray:
        every = super().pairs()
        rng = np.random.Generator(np.random.PCG64DXSM(self.seed))
        return every[rng.random(len(every)) < self.probability]


class Lattice(Sites):
    """A square lattice, numbered row by row."""

    rows: Size
    """The number of rows."""
    columns: Size
    """The number of sites in a row."""
    coupling: Complex
    """Between neighbours."""
    periodic: bool = False
    """Whether opposite edges are linked."""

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
    sheet: Text | None = None
    """Which sheet of a workbook. By default the first."""
    header: bool | None = None
    """Whether the file's first row names the columns. By default this is told from the file."""

    @model_validator(mode="before")
    @classmethod
    def _learn_site_names(cls, raw: Any, info: ValidationInfo) -> Any:
        """`energies` may go by the names in the file, so those are needed first."""
        if isinstance(raw, dict) and isinstance(raw.get("energies"), dict):
            scope = scope_of(info)
            others = {key: value for key, value in raw.items() if key != "energies"}
            cls.model_validate(others, context=scope).build(scope)
        return raw

    def build(self, scope: Scope) -> np.ndarray:
        kind = self.one_of("couplings", "file")
        with at(kind):
            if self.file:
                edges = scope.files.parse(self.file, read_edge_list, self.sheet, self.header)
            else:
                edges = EdgeList(self.couplings or [])
            highest = max((max(link[:2]) for link in edges.links), default=0)
            size = self.sites or min(1 + highest, MAX_DIMENSION)
            self._check_links(edges, size)
        pairs = np.array([link[:2] for link in edges.links], int).reshape(-1, 2)
        if edges.names:
            # Renumber the ends, not the finished matrix, since `energies` is in the scenario's
            # order.
            numbers = scope.in_site_order(np.diag(np.arange(size)), edges.names).diagonal()
            pairs = np.argsort(numbers)[pairs]
        return self.matrix(size, pairs, np.array([link[2] for link in edges.links]))

    def _check_links(self, edges: EdgeList, size: int) -> None:
        if edges.names and len(edges.names) != size:
            raise ValueError(f"the file names {len(edges.names)} sites, not {size}")
        seen: set[tuple[int, int]] = set()
        for index, (i, j, _) in enumerate(edges.links):
            key = () if self.file else (index,)
            first, second = (edges.names[i], edges.names[j]) if edges.names else (i, j)
            if max(i, j) >= size:
                raise Problem(f"no site {max(i, j)}; sites run from 0 to {size - 1}", *key)
            if i == j:
                raise Problem(f"site {first} cannot couple to itself; use `energies`", *key)
            if (i, j) in seen:
                raise Problem(
                    f"sites {first} and {second} are already coupled; list each pair once", *key
                )
            seen |= {(i, j), (j, i)}
        if self.sites is None and seen and not any(0 in pair for pair in seen):
            raise ValueError("site 0 has no link; number sites from 0, or give `sites`")
