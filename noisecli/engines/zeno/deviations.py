"""Large deviations of ln P / m: rate functions, and tails by exponentially tilted sampling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.zeno.return_probability import ReturnProbability
from noisecli.numerics.line_search import backtrack
from noisecli.probability import multinomial
from noisecli.probability.atoms import Atoms
from noisecli.probability.distributions import Continuous, Distribution

_CHUNK_ENTRIES = 2**20


def _log_sum(logs: np.ndarray) -> float:
    """Return ln Σ e^logs without overflow."""
    return logs.max() + np.log(np.exp(logs - logs.max()).sum())


def legendre(
    points: np.ndarray, weights: np.ndarray, target: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return I = sup over k of k·target − ln Σ w e^(k·point), and the ln of the tilted weights.

    `points` is (n, dimensions). I is infinite where no mixture of the points has that mean.
    """
    log_weights, offsets = np.log(weights), _whitened_offsets(points, weights, target)
    if offsets is None:
        return np.inf, log_weights

    def log_total(tilt: np.ndarray) -> float:
        return _log_sum(log_weights + offsets @ tilt)

    # I is minus the least `log_total`, a convex function that Newton's method descends.
    tilt, lowest = np.zeros(offsets.shape[1]), 0.0
    for _ in range(500):
        tilted = np.exp(log_weights + offsets @ tilt - lowest)
        gradient = tilted @ offsets
        curvature = (offsets - gradient).T * tilted @ (offsets - gradient)
        step = -np.linalg.solve(curvature + 1e-15 * np.eye(len(tilt)), gradient)
        if -gradient @ step < 1e-15 * abs(lowest) + 1e-28:
            break
        step *= min(1, 3 * (1 + np.linalg.norm(tilt)) / np.linalg.norm(step))
        share = backtrack(lambda share: log_total(tilt + share * step) < lowest, 1e-60)  # noqa: B023
        if share is None:
            break
        tilt = tilt + share * step
        lowest = log_total(tilt)
        if lowest < log_weights.min() - 1:  # Rarer than the rarest point alone.
            return np.inf, log_weights
    return 0.0 - lowest, log_weights + offsets @ tilt - lowest


def _whitened_offsets(
    points: np.ndarray, weights: np.ndarray, target: np.ndarray
) -> np.ndarray | None:
    """Return point − target along the principal axes in which the points vary, each of variance 1.

    Returns None if the target lies off the plane that holds the points.
    """
    mean = weights @ points
    scales = np.sqrt(weights @ (points - mean) ** 2) + 1e-7 * np.abs(mean) + 1e-300
    standardised = np.sqrt(weights)[:, None] * (points - mean) / scales
    _, widths, axes = np.linalg.svd(standardised, full_matrices=False)
    varies = widths > 1e-7
    axes, to_target = axes[varies], (target - mean) / scales
    if np.abs(to_target - axes.T @ axes @ to_target).max() > 1e-6:
        return None
    return (points - target) / scales @ axes.T / widths[varies]


@dataclass(frozen=True)
class Steps:
    """The joint distribution of one step's ln q and τ."""

    decay: ReturnProbability
    interval: Distribution
    atoms: Atoms
    logs: np.ndarray

    @classmethod
    def of(cls, decay: ReturnProbability, interval: Distribution, fineness: int = 1) -> "Steps":
        fastest = decay.oscillation().fastest
        atoms = Atoms.of(
            interval, 2 * np.pi / fastest if fastest else np.inf, fineness, decay.log_q
        )
        return cls(decay, interval, atoms, decay.log_q(atoms.values))

    def rate(self, log_survival: float) -> float:
        return legendre(self.logs[:, None], self.atoms.weights, np.array([log_survival]))[0]

    def joint_rate(self, log_survival: float, mean_interval: float) -> float:
        points = np.column_stack([self.logs, self.atoms.values])
        return legendre(points, self.atoms.weights, np.array([log_survival, mean_interval]))[0]


class Tail:
    """The probability that side · (ln P / m − edge) ≥ 0."""

    def __init__(self, steps: Steps, count: int, edge: float, side: int) -> None:
        self.steps, self.count, self.edge, self._side = steps, count, edge, side
        weights = steps.atoms.weights
        self.rate, tilted = 0.0, np.log(weights)
        if side * (edge - weights @ steps.logs) > 0:
            self.rate, tilted = legendre(steps.logs[:, None], weights, np.array([edge]))
        self.log_bound = -count * self.rate
        """Chernoff's bound, in units of which the samples are given."""
        self._odds = np.exp(tilted) / np.exp(tilted).sum()
        ends = [steps.logs.argmin(), steps.logs.argmax()]
        self._tilt = np.diff((tilted - np.log(weights))[ends]).item() / (np.ptp(steps.logs) or 1)

    def _inside(self, totals: np.ndarray) -> np.ndarray:
        return self._side * (totals / self.count - self.edge) >= -1e-13 * abs(self.edge)

    def exact_log(self) -> float | None:
        """For discrete intervals that can be listed."""
        steps = self.steps
        if (
            steps.atoms.edges is not None
            or multinomial.ways(self.count, len(steps.logs)) > multinomial.MAX_WAYS
        ):
            return None
        rows = multinomial.compositions(self.count, len(steps.logs))
        rows = rows[self._inside(rows @ steps.logs)]
        return (
            min(_log_sum(multinomial.log_probabilities(rows, steps.atoms.weights)), 0)
            if len(rows)
            else -np.inf
        )

    def sample(self, rng: np.random.Generator, trials: int) -> np.ndarray:
        """Each run's likelihood ratio if it is in the tail, else 0, over e^log_bound."""
        if self.rate == np.inf:
            return np.zeros(trials)
        atoms, logs = self.steps.atoms, self.steps.logs
        if atoms.edges is None and len(logs) <= self.count:
            rows = rng.multinomial(self.count, self._odds, trials)
            totals = rows @ logs
            ratios = rows @ (np.log(atoms.weights) - np.log(np.maximum(self._odds, 1e-300)))
        else:
            totals, ratios = np.zeros((2, trials))
            step = max(_CHUNK_ENTRIES // trials, 1)
            for done in range(0, self.count, step):
                drawn_logs, drawn_ratios = self._draw(rng, (trials, min(step, self.count - done)))
                totals += drawn_logs.sum(axis=1)
                ratios += drawn_ratios.sum(axis=1)
        return np.exp(np.where(self._inside(totals), ratios - self.log_bound, -np.inf))

    def _log_density(self, tau: np.ndarray) -> np.ndarray:
        law = self.steps.interval
        assert isinstance(law, Continuous)
        return np.log(np.maximum(law.density(np.maximum(tau - law.start, 0)), 1e-305))

    @cached_property
    def _strips(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Edges, odds and slopes of a proposal that is straight within each strip.

        Its mismatch with the tilted density adds up over a run's steps, so the strips are narrow.
        """
        steps, edges = self.steps, self.steps.atoms.edges
        assert edges is not None
        logs = (self._log_density(steps.atoms.values) + self._tilt * steps.logs).reshape(-1, 8)
        shares = self._odds.reshape(-1, 8).sum(axis=1)
        wanted = np.clip(np.ptp(logs, axis=1) * 100, 8, 1000) * np.minimum(shares * 1e4, 1) ** 0.25
        pieces = np.r_[0, np.cumsum(np.ceil(wanted + 1e-9))]
        edges = np.unique(np.interp(np.arange(pieces[-1] + 1), pieces, edges))
        tau = edges[:-1] + np.diff(edges) * np.array([[0.25], [0.75]])
        logs = self._log_density(tau) + self._tilt * steps.decay.log_q(tau)
        odds = np.logaddexp(*logs) + np.log(np.diff(edges))
        lean = np.clip(2 * np.tanh((logs[1] - logs[0]) / 2), -0.9, 0.9)
        return edges, np.exp(odds - _log_sum(odds)), lean

    def _draw(
        self, rng: np.random.Generator, shape: tuple[int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """ln q of tilted intervals, and the ln of their likelihood ratios."""
        atoms = self.steps.atoms
        if atoms.edges is None:
            picks = rng.choice(len(self._odds), shape, p=self._odds)
            return self.steps.logs[picks], np.log(atoms.weights[picks] / self._odds[picks])
        edges, odds, leans = self._strips
        picks = rng.choice(len(odds), shape, p=odds)
        lean, width, uniform = leans[picks], np.diff(edges)[picks], rng.random(shape)
        share = 2 * uniform / (1 - lean + np.sqrt((1 - lean) ** 2 + 4 * lean * uniform))
        tau, proposal = edges[picks] + width * share, odds[picks] * (1 - lean + 2 * lean * share)
        return self.steps.decay.log_q(tau), self._log_density(tau) - np.log(proposal / width)
