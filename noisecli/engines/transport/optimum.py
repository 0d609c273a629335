"""The dephasing and detunings that carry the most, by L-BFGS-B from several starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from noisecli.engines.transport.gradients import Slope
from noisecli.engines.transport.network import Network

SAME = 1e-6
"""Values closer than this fraction count as equal."""
_SEARCH_OPTIONS = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 1000}
_ROUGH_OPTIONS = {"ftol": 1e-10, "gtol": 1e-5, "maxiter": 200}
"""For a value that is costly, and known to fewer digits."""
_CONVERGED_SLOPE = 1e-4
"""Of the value's logarithm, along the directions that the bounds leave open."""
_LINEAR_SHARE = 1e-2
"""Rates below this share of the network's own scale are searched linearly."""
_LEAST_SHARE = 1e-7
"""Of that linear range. The search stops short of 0, where a dark state makes the value jump."""
_DIFFERENCE_STEP = 1e-4
_NOTHING = 1e-300
_COST_OF_NOTHING = 700.0
"""Just above −log(_NOTHING), so that any value that arrives is better."""


@dataclass(frozen=True)
class Knobs:
    """Some variables between common bounds, each of which sets one site or several."""

    sites: np.ndarray
    """(N, knobs) zeros and ones. Each column marks the sites that one knob sets."""
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def none(cls, size: int) -> "Knobs":
        """No knobs, on a network of `size` sites."""
        return cls(np.zeros((size, 0)))

    @property
    def count(self) -> int:
        return self.sites.shape[1]

    @property
    def covered(self) -> np.ndarray:
        """(N,) mask of the sites that some knob sets."""
        return np.asarray(self.sites.any(axis=1))


@dataclass(frozen=True)
class SearchSpace:
    """The knobs for the dephasing, which replaces the network's, and for the shifts of energy."""

    dephasing: Knobs
    detuning: Knobs

    def tuned(self, network: Network, rates: np.ndarray, shifts: np.ndarray) -> Network:
        """The network with its dephasing knobs at `rates` and its detuning knobs at `shifts`."""
        dephasing = np.where(
            self.dephasing.covered, self.dephasing.sites @ rates, network.dephasing
        )
        return replace(network, dephasing=dephasing).detuned(self.detuning.sites @ shifts)


@dataclass(frozen=True)
class Optimum:
    """The best point that a search found."""

    value: float
    network: Network
    """The network with the best dephasing and detunings."""
    detuning: np.ndarray
    """(N,) shift that each site's energy was given."""
    agreeing: int
    """How many starts reached this value."""
    converged: bool
    """Whether the slope has vanished there."""


class _Coordinates:
    """The variables x of the search: first one for each dephasing knob, then for each detuning.

    A rate is knee · sinh(x), which is linear below the knee and logarithmic above it, because
    useful rates span many orders. A shift is unit · x.
    """

    def __init__(self, network: Network, space: SearchSpace) -> None:
        self._space = space
        rates, shifts = space.dephasing, space.detuning
        network_scale = max(np.abs(network.hamiltonian).max(), network.sink.max())
        self._knee = _LINEAR_SHARE * min(network_scale, rates.high or network_scale)
        self._unit = min(network_scale, shifts.high - shifts.low) or 1.0
        self._least_rate = min(max(rates.low, _LEAST_SHARE * self._knee), rates.high)
        self._of_rates, self._of_shifts = slice(rates.count), slice(rates.count, None)
        self.bounds = np.empty((rates.count + shifts.count, 2))
        """The lowest and the highest value of each variable."""
        self.bounds[self._of_rates] = np.arcsinh(
            np.array([self._least_rate, rates.high]) / self._knee
        )
        self.bounds[self._of_shifts] = shifts.low / self._unit, shifts.high / self._unit
        self.lowest, self.highest = self.bounds.T

    def rates(self, x: np.ndarray) -> np.ndarray:
        """The dephasing knobs at x."""
        rates = self._knee * np.sinh(x[self._of_rates])
        return np.clip(rates, self._least_rate, self._space.dephasing.high)

    def rates_down_to_bound(self, x: np.ndarray) -> np.ndarray:
        """The dephasing knobs at x, with the user's lower bound for those that stopped short."""
        stopped_short = (x <= self.lowest)[self._of_rates]
        return np.where(stopped_short, self._space.dephasing.low, self.rates(x))

    def shifts(self, x: np.ndarray) -> np.ndarray:
        """The detuning knobs at x."""
        knobs = self._space.detuning
        return np.clip(self._unit * x[self._of_shifts], knobs.low, knobs.high)

    def gradient(self, x: np.ndarray, slope: Slope) -> np.ndarray:
        """The value's derivatives by x, from those by each site's dephasing and energy."""
        by_rate = slope.by_dephasing @ self._space.dephasing.sites
        by_shift = slope.by_energy @ self._space.detuning.sites
        return np.concatenate(
            [by_rate * self._knee * np.cosh(x[self._of_rates]), by_shift * self._unit]
        )

    def start(self, index: int, starts: int, rng: np.random.Generator) -> np.ndarray:
        """The x from which search number `index`, of `starts`, begins.

        Odd searches begin at random. Even ones have one rate on all sites, and together they span
        the range of the rates. The very first is also as little detuned as the bounds allow.
        """
        x = rng.uniform(self.lowest, self.highest)
        if index % 2 == 0:
            even_count = starts + starts % 2
            evenly_spread = self.lowest + (self.highest - self.lowest) * (index + 1) / even_count
            x[self._of_rates] = evenly_spread[self._of_rates]
        if index == 0:
            x[self._of_shifts] = np.clip(0, self.lowest, self.highest)[self._of_shifts]
        return x


def maximise(
    objective: Callable[[Network], Slope | float],
    network: Network,
    space: SearchSpace,
    starts: int,
    rng: np.random.Generator,
    precise: bool = True,
) -> Optimum:
    """The highest value of `objective` that local searches find, from `starts` starting points.

    They minimise −log(value), so that their tolerances are relative however little arrives.
    An objective that gives a plain number is differentiated by central differences.
    """
    coordinates = _Coordinates(network, space)

    def tuned(x: np.ndarray) -> Network:
        return space.tuned(network, coordinates.rates(x), coordinates.shifts(x))

    def value_of(candidate: Network) -> float:
        found = objective(candidate)
        return found.value if isinstance(found, Slope) else found

    def differences(x: np.ndarray) -> np.ndarray:
        gradient = np.zeros(len(x))
        for index, step in enumerate(_DIFFERENCE_STEP * np.eye(len(x))):
            ahead, behind = (
                np.minimum(x + step, coordinates.highest),
                np.maximum(x - step, coordinates.lowest),
            )
            if width := (ahead - behind)[index]:
                gradient[index] = (value_of(tuned(ahead)) - value_of(tuned(behind))) / width
        return gradient

    def cost_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
        found = objective(tuned(x))
        value = found.value if isinstance(found, Slope) else found
        if not value > _NOTHING:
            return _COST_OF_NOTHING, np.zeros_like(x)
        gradient = coordinates.gradient(x, found) if isinstance(found, Slope) else differences(x)
        return -np.log(value), -gradient / value

    searches = [
        minimize(
            cost_and_gradient,
            coordinates.start(index, starts, rng),
            jac=True,
            method="L-BFGS-B",
            bounds=coordinates.bounds,
            options=_SEARCH_OPTIONS if precise else _ROUGH_OPTIONS,
        )
        for index in range(starts)
    ]
    best = min(searches, key=lambda search: search.fun)
    value, shifts = float(np.exp(-best.fun)), coordinates.shifts(best.x)

    # A rate that stopped just short of its bound is put on it, unless the value drops there.
    best_network = space.tuned(network, coordinates.rates_down_to_bound(best.x), shifts)
    if not value_of(best_network) >= value * (1 - 1e-9):
        best_network = space.tuned(network, coordinates.rates(best.x), shifts)

    downhill = np.clip(best.x - best.jac, coordinates.lowest, coordinates.highest) - best.x
    return Optimum(
        value=value,
        network=best_network,
        detuning=space.detuning.sites @ shifts,
        agreeing=sum(search.fun <= best.fun + SAME for search in searches),
        converged=bool(np.abs(downhill).max() < _CONVERGED_SLOPE),
    )
