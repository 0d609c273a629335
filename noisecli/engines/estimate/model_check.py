"""A sequential test of whether readings are as probable as a model said that they would be.

Before each reading, the model gives a probability to every level. The test bets that the levels
which it calls unlikely will come up more often than that. If the model is right the bets are at
best fair, so by Ville's inequality the capital ever reaches 1 / α with a probability below α,
however long the log is. The `evidence` is the logarithm of that capital.

A model may go wrong at any time, and in one sensor only. So the first capital of 1 is shared out
between bets that begin at each sample, on all sensors together and on each one alone, and the
richest of them counts. A model that is only too cautious wins against all of them, and passes.
"""

import math
from typing import NamedTuple

import numpy as np

from noisecli.numerics.compiled import in_place

LEVEL = 0.05
"""The largest share of logs from the right model that the test may reject."""
REJECTION = -math.log(LEVEL)
"""The evidence at which the model is rejected."""
CEILING = math.log(1e6)
"""Evidence grows no further than this, so that a model that fits again is soon accepted again."""

_TOLERATED_POWER = 0.8
"""Forecasts are approximate, so a two-sided tail of probability v may really have v to this power:
2.5% for 1%, and 1.6e-5 for 1e-6. The bets are fair even then."""
_LARGEST_PAYOFF = 100.0
"""The far tails of a forecast are its least exact part, so no one reading rejects a model."""
_EARLY_SAMPLES = 20.0
"""The bets that begin in about this many first samples have much the same stake each."""


class Tails(NamedTuple):
    """What a model foresaw for (T, p) readings. All entries are 0 where a reading is missing."""

    below: np.ndarray  # The probability of a lower level than the one that was read.
    above: np.ndarray  # The probability of a higher one.
    log_chance: np.ndarray  # The logarithm of the probability of that level itself.

    @classmethod
    def blank(cls, samples: int, sensors: int) -> "Tails":
        """Make tails that say nothing, for a forecast to fill in."""
        return cls(*(np.zeros((samples, sensors)) for _ in cls._fields))


class ModelFailure(NamedTuple):
    """A stretch of a log in which the readings reject the model."""

    began: float  # The time from which the readings speak against the model.
    noticed: float  # The time at which they had said enough to reject it.


class _Bets(NamedTuple):
    """The richest bet on each of p sensors, and last the richest on all of them together."""

    log_share: np.ndarray  # (p + 1,) the logarithm of the share of the first capital
    log_capital: np.ndarray  # (p + 1,)
    first_sample: np.ndarray  # (p + 1,) when the bet began


class ModelCheck:
    """The running test of one log, whose samples are `dt` apart."""

    def __init__(self, sensors: int, dt: float) -> None:
        shares = np.append(np.full(sensors, 0.5 / sensors), 0.5)
        self._bets = _Bets(
            log_share=np.log(shares),
            log_capital=np.full(sensors + 1, -np.inf),
            first_sample=np.zeros(sensors + 1, np.int64),
        )
        self._dt = dt
        self._samples_seen = 0
        self._rejected = False
        self.failures: list[ModelFailure] = []

    def take(self, tails: Tails) -> tuple[np.ndarray, np.ndarray]:
        """Return the evidence after each of T new samples, and whether the model stands rejected.

        A rejection lasts until the evidence is back below 0, so that it does not flicker.
        """
        count = len(tails.below)
        evidence, began = np.empty(count), np.empty(count, np.int64)
        _settle_bets(self._bets, tails, self._samples_seen, evidence, began)
        rejected = np.zeros(count, bool)
        if self._rejected or evidence.max() >= REJECTION:
            for t in range(count):
                if not self._rejected and evidence[t] >= REJECTION:
                    self._rejected = True
                    noticed = self._samples_seen + t
                    self.failures.append(ModelFailure(self._dt * int(began[t]), self._dt * noticed))
                elif evidence[t] < 0:
                    self._rejected = False
                rejected[t] = self._rejected
        self._samples_seen += count
        return evidence, rejected


@in_place
def payoff(below: float, above: float) -> float:
    """Return the factor by which a reading multiplies a bet, given its two forecast tails.

    It is the reading's probability if a two-sided tail of forecast probability v really has
    v^(γ/2), over its probability if that tail has the tolerated v^γ. With r(P) = (2 P)^(γ/2),
    a level that lies wholly in one tail, between the one-sided probabilities P₁ and P₂, pays

        (r(P₁) − r(P₂)) / (r(P₁)² − r(P₂)²) = 1 / (r(P₁) + r(P₂)).

    The level that holds the median takes what the two tails leave over.
    """
    power = _TOLERATED_POWER / 2
    larger, smaller = max(below, above), min(below, above)
    if not 0 < below + above < math.inf:  # The reading was certain, or there was no forecast.
        return 1.0
    outer = (2 * smaller) ** power
    if larger >= 0.5:
        inner_edge = (2 * max(1 - larger, 0.0)) ** power
        return 1 / max(inner_edge + outer, 1 / _LARGEST_PAYOFF)
    other = (2 * larger) ** power
    return (2 - outer - other) / max(2 - outer**2 - other**2, 1e-300)


@in_place
def _log_stake(sample: int) -> float:
    """Return ln w(s), the share of the capital that is staked on bets that begin at sample s.

    With c = `_EARLY_SAMPLES`, w(s) = ln c · (1 / ln(s + c) − 1 / ln(s + c + 1)). These add up
    to 1, and fall hardly faster than 1 / s, so a late failure is found nearly as soon as any.
    """
    log_now = math.log(sample + _EARLY_SAMPLES)
    log_growth = math.log1p(1 / (sample + _EARLY_SAMPLES))
    return math.log(math.log(_EARLY_SAMPLES) * log_growth / (log_now * (log_now + log_growth)))


@in_place
def _settle_bets(
    bets: _Bets, tails: Tails, samples_seen: int, evidence: np.ndarray, began: np.ndarray
) -> None:
    """Play T samples. Fill in the (T,) `evidence`, and the sample at which its bet `began`."""
    sensors = tails.below.shape[1]
    for t in range(len(evidence)):
        sample = samples_seen + t
        log_stake = _log_stake(sample)
        all_gains = 0.0
        for sensor in range(sensors):
            gain = math.log(payoff(tails.below[t, sensor], tails.above[t, sensor]))
            _settle(bets, sensor, sample, log_stake, gain)
            all_gains += gain
        _settle(bets, sensors, sample, log_stake, all_gains)

        richest = sensors
        for bet in range(sensors):
            if bets.log_capital[bet] > bets.log_capital[richest]:
                richest = bet
        evidence[t], began[t] = bets.log_capital[richest], bets.first_sample[richest]


@in_place
def _settle(bets: _Bets, bet: int, sample: int, log_stake: float, gain: float) -> None:
    """Add `gain` to a bet's log capital, after replacing the bet if a new one would be richer.

    From here on the two would win and lose alike, so the poorer one can be forgotten.
    """
    new_capital = bets.log_share[bet] + log_stake
    if new_capital > bets.log_capital[bet]:
        bets.log_capital[bet], bets.first_sample[bet] = new_capital, sample
    bets.log_capital[bet] = min(bets.log_capital[bet] + gain, CEILING)
