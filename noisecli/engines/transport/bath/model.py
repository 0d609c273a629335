"""The fate of one excitation among thermal baths, by whichever method is chosen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np
from scipy.sparse.csgraph import connected_components

from noisecli.engines.transport import dynamics, single_particle
from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.bath.redfield import RedfieldEquation
from noisecli.engines.transport.bath.truncation import Converged, Truncation, TruncationSearch
from noisecli.engines.transport.dynamics import History, Progress
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.single_particle import Transfer
from noisecli.quantum.dynamics.superoperators import to_matrices

if TYPE_CHECKING:
    from noisecli.engines.transport.bath.heom import HierarchyEquation

Method = Literal["heom", "redfield", "secular", "haken_strobl"]
Answer = TypeVar("Answer", Transfer, History)
_SOLVER_SHARE = 1e-3
"""Of the tolerance, for a linear solve or a time step. The rest is for the truncation."""


@dataclass(frozen=True)
class BathModel:
    """The same bath on every site, and how to treat it."""

    bath: DrudeBath
    method: Method
    tolerance: float = 1e-3
    truncation: Truncation | None = None
    """For `heom`. `converge` finds one."""

    @property
    def is_dephasing(self) -> bool:
        """Whether the bath acts as plain dephasing, perhaps of rate 0."""
        return self.method == "haken_strobl" or not self.bath.reorganisation

    @property
    def has_hierarchy(self) -> bool:
        return self.method == "heom" and not self.is_dephasing

    def dephased(self, network: Network) -> Network:
        return replace(network, dephasing=network.dephasing + self.bath.dephasing)

    def _equation(self, network: Network) -> "RedfieldEquation | HierarchyEquation":
        if self.method != "heom":
            return RedfieldEquation(network, self.bath, secular=self.method == "secular")
        from noisecli.engines.transport.bath.heom import HierarchyEquation  # Loads numba.

        assert self.truncation is not None
        return HierarchyEquation(
            network, self.bath, self.truncation, _SOLVER_SHARE * self.tolerance
        )

    def transfer(self, network: Network, state: np.ndarray) -> Transfer:
        """Return the efficiency and the transfer time, from an (N, N) density matrix.

        The baths break every dark state, so only sites without a path to an exit keep anything.
        """
        if self.is_dephasing:
            return single_particle.transfer(self.dephased(network), state)
        _, component = connected_components(network.couplings != 0)
        drained = np.isin(component, component[network.removal > 0])
        block, size = np.ix_(drained, drained), int(drained.sum())
        trapped, dwell = state.diagonal().real[~drained].sum(), np.zeros(state.shape, complex)
        if not state[block].any():
            return Transfer(0.0, math.nan, trapped, np.zeros(len(state)), dwell.real, 0.0, 0.0)

        rates = (network.dephasing[drained], network.loss[drained], network.sink[drained])
        equation = self._equation(Network(network.hamiltonian[block], *rates))
        integral, error = equation.integrate(equation.embed(state[block]))
        first_moment, moment_error = equation.integrate(integral)
        dwell[block] = to_matrices(integral[: size**2])
        dwell_times = dwell.diagonal().real
        efficiency = network.sink @ dwell_times
        arrival_moment = network.sink[drained] @ first_moment[: size**2 : size + 1]
        imbalance = abs(network.removal @ dwell_times + trapped - 1)
        return Transfer(
            efficiency=efficiency,
            time=arrival_moment / efficiency if efficiency else math.nan,
            trapped=trapped,
            dwell_times=dwell_times,
            currents=network.currents(dwell),
            error=(error + imbalance) * abs(efficiency),
            time_error=error + moment_error,
        )

    def history(
        self,
        network: Network,
        state: np.ndarray,
        times: np.ndarray,
        progress: Progress = lambda fraction: None,
    ) -> History:
        """Return the populations at ascending times. An approximation may make some negative."""
        if self.is_dephasing:
            return dynamics.excitation_history(self.dephased(network), state, times, progress)
        equation = self._equation(network)
        course = equation.follow(equation.embed(state), times, progress)
        imbalance = np.abs(course.value.sum(axis=1) + course.integral @ network.removal - 1).max()
        return History(course.value, course.integral @ network.sink, imbalance)

    def converge(
        self,
        solve: Callable[["BathModel"], Answer],
        sites: int,
        memory: float,
        depth: int | None = None,
        terms: int | None = None,
    ) -> Converged[Answer]:
        """Find the hierarchy at which `solve` meets the tolerance, within so many bytes."""
        search = TruncationSearch(
            solve=lambda truncation: solve(replace(self, truncation=truncation)),
            distance=_distance,
            fits=lambda truncation: truncation.memory(sites, self.bath) <= memory,
            tolerance=self.tolerance,
        )
        return search.run(depth, terms)


def _distance(first: Answer, second: Answer) -> float:
    """Compare populations as they are, and the efficiency and its time by their ratios."""
    if isinstance(first, History):
        assert isinstance(second, History)
        in_populations = np.abs(first.populations - second.populations).max()
        return np.maximum(in_populations, np.abs(first.transferred - second.transferred).max())
    if first.efficiency == second.efficiency == 0:
        return 0.0
    ratios = np.divide([second.efficiency, second.time], [first.efficiency, first.time])
    return np.abs(ratios - 1).max()
