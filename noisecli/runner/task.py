"""The protocol between the runner and an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from noisecli.probability.moments import Moments
from noisecli.scenario.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecli.store.result import Result

ItsSettings = TypeVar("ItsSettings", bound=Settings)
# Told the fraction of a long computation that is done.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Quantity:
    """A result or an axis: what it means, and the axes that one sweep point's value has."""

    description: str
    axes: tuple[str, ...] = ()
    setting: str | None = None
    """For an axis: the setting that lists its coordinates, so that a fit can ask for its own."""


COMMON = {
    "complete": Quantity("1 if all of this point's work is in this partial store, else 0"),
    "exact_seconds": Quantity("processor time of the exact part"),
    "trial_seconds": Quantity("mean processor time of one trial"),
    "trials_used": Quantity("the number of trials behind the Monte Carlo results"),
}


@dataclass(frozen=True)
class Cost:
    """Rough bytes and seconds, predicted from sizes alone because they fix the batch boundaries."""

    memory: float
    exact_seconds: float
    trial_seconds: float = 0.0
    trial_memory: float = 200.0
    result_memory: float = 0.0
    remedy: str = "make the system smaller"
    """What to do when the memory is not there."""


@dataclass(frozen=True)
class Findings:
    """The results at one sweep point."""

    values: dict[str, Any]
    axes: dict[str, np.ndarray] = field(default_factory=dict)
    """Coordinates; an axis that is left out counts from 0."""
    warnings: list[str] = field(default_factory=list)
    floors: dict[str, float] = field(default_factory=dict)
    """For an exact value, the distance from its twin that rounding can explain."""


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo result, with the number of trials that carry its variance."""

    value: np.ndarray
    error: np.ndarray | None
    """None for the worst case among the trials, which has no standard error."""
    carriers: np.ndarray | float = np.nan

    @classmethod
    def mean(cls, moments: Moments) -> "Estimate":
        return cls(moments.mean, moments.error, moments.carriers)

    @classmethod
    def variance(cls, moments: Moments) -> "Estimate":
        return cls(moments.variance, moments.variance_error, moments.carriers)

    @np.errstate(invalid="ignore", divide="ignore")
    def root(self) -> "Estimate":
        """The square root, as of a mean square."""
        assert self.error is not None
        root = np.sqrt(self.value)
        return Estimate(root, np.where(self.error == 0, 0, self.error / (2 * root)), self.carriers)

    @classmethod
    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def ratio(cls, top: Moments, bottom: Moments, product: Moments) -> "Estimate":
        """E[a] / E[b], with the delta method's error, from the moments of a, b and a·b."""
        ratio, count = top.mean / bottom.mean, np.float64(top.count)
        covariance = (product.mean - top.mean * bottom.mean) * count / (count - 1)
        spread = top.variance - 2 * ratio * covariance + ratio**2 * bottom.variance
        return cls(ratio, np.sqrt(np.maximum(spread, 0) / count) / abs(bottom.mean), top.carriers)


@dataclass(frozen=True)
class Review:
    """What shows only when the sweep is seen whole."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    """Further scalar results, each of the sweep's shape."""
    notes: list[str] = field(default_factory=list)
    """Conclusions, printed under the table."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Foreseen:
    """A log's (T, p) readings, each with what the model expected after the readings before it."""

    readings: np.ndarray
    """NaN where one is missing."""
    log_chances: np.ndarray
    """ln of the probability of each."""
    p_value: Callable[[], float]
    """Gives the chance of readings that speak so much against a model that is right."""


class Task(ABC, Generic[ItsSettings]):
    """One computation at one sweep point. Making one is cheap; it works only when asked."""

    model: ClassVar[type[Settings]]
    quantities: ClassVar[Mapping[str, Quantity]]
    """Results and their axes. `X_mc` and `X_se` are described from `X`."""
    per_trial: ClassVar[Mapping[str, str]] = {}
    """Descriptions of the scalar values from `batch` that `keep_trials` stores."""
    headline: ClassVar[tuple[str, ...]]
    """The results that the table shows, the most wanted first."""
    sampled: ClassVar[bool] = True
    """Whether there are trials at all."""

    def __init__(self, settings: ItsSettings) -> None:
        self.settings = settings

    @abstractmethod
    def cost(self) -> Cost: ...

    @abstractmethod
    def exact(self, progress: Progress) -> Findings:
        """Everything that needs no random numbers."""

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """The values of `size` trials, each with the trial as its first axis.

        NaN marks a trial that could not be computed.
        """
        raise NotImplementedError

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        """The Monte Carlo results, from the moments of the values that `batch` gives."""
        raise NotImplementedError

    def check_sweep(self, sweep: Mapping[str, np.ndarray]) -> None:
        """Raise a `Problem` if the settings refer to points that the sweep lacks."""
        return

    def review(self, result: "Result") -> Review:
        """Asked of the first point's task."""
        return Review()

    @property
    def live(self) -> bool:
        """Whether the data come from standard input, so that `stream` replaces all the above."""
        return False

    def stream(
        self, arrivals: Iterable[list[str]], warn: Callable[[str], None]
    ) -> Iterator[dict[str, Any]]:
        """A row of results for each sample, from groups of lines as they arrive."""
        raise NotImplementedError

    @classmethod
    def shortcut_for_rows(
        cls, rows: Sequence[Any], names: Set[str], by_row: Set[str], by_fit: Set[str]
    ) -> Callable[[Any], dict[str, np.ndarray]] | None:
        """Offer a fit a faster way to the scalar results `names` than `exact` on each row.

        `rows` are each row's settings at the start of the fit. `by_row` are the top-level keys that
        differ between rows, and `by_fit` those that the fitted parameters change. The shortcut is
        given the first row's settings, and returns each result for all rows. No task needs one.
        """
        return None

    def foresee_log(self) -> Foreseen:
        """For a task with a log of its own, under `data`: how probable it finds the readings."""
        raise NotImplementedError

    @staticmethod
    @abstractmethod
    def draw(figure: "Figure", result: "Result") -> None:
        """The default figure, from a store's contents alone."""


class PairedTask(Task[ItsSettings]):
    """A task whose trial number j has the same random numbers at every sweep point."""

    @abstractmethod
    def trial(self, rng: np.random.Generator) -> dict[str, Any]:
        """The values of one trial."""


def quantity_of(name: str, quantities: Mapping[str, Quantity]) -> Quantity:
    if name in quantities or name in COMMON:
        return quantities.get(name) or COMMON[name]
    base, _, suffix = name.rpartition("_")
    kind = {"mc": "Monte Carlo estimate", "se": "standard error"}[suffix]
    return Quantity(f"{kind} of {base}", quantity_of(base, quantities).axes)
