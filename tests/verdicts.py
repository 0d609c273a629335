"""How often each statistical verdict is wrong, on data that are simulated from a known truth.

The slow tests hold every rate to its level. `make verdicts` prints the tables of docs/verdicts.md.
"""

import tempfile
import warnings
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import fit_cases
import numpy as np
from scipy.special import entr, softmax
from scipy.stats import unitary_group
from zeno_runs import Gaussian, Renewal, simulate

import noisecli
from noisecli.engines.zeno import inference
from noisecli.engines.zeno.step_series import StepSeries
from noisecli.estimators import (
    LinearPlant,
    Logistic,
    MovingHorizon,
    NonlinearPlant,
    Normal,
    ParticleFilter,
    Sensors,
)

READOUT = {"initial": [[0.98, 0.05], [0.02, 0.95]], "final": [[0.97, 0.08], [0.03, 0.92]]}


def quietly(scenario):
    with warnings.catch_warnings(action="ignore", category=noisecli.NoisecliWarning):
        return noisecli.evaluate(scenario)


@dataclass(frozen=True)
class Counts:
    """A thermal system with levels from −1 to 1, sent through a channel.

    The channel is unital, so that the fluctuation relation is true, unless it has a `decay`.
    """

    engine: str
    beta: float
    shots: int
    levels: int = 2
    mixing: float = 0.3
    readout_errors: bool = False
    decay: float = 0.0

    def joint(self):
        scrambled = np.abs(unitary_group.rvs(self.levels, random_state=1)) ** 2
        moves = np.eye(2)[::-1] if self.levels == 2 else scrambled
        transitions = (1 - self.mixing) * np.eye(self.levels) + self.mixing * moves
        transitions = (1 - self.decay) * transitions + self.decay * np.eye(self.levels)[0]
        return softmax(-self.beta * self.energies)[:, None] * transitions

    @property
    def energies(self):
        return np.linspace(-1, 1, self.levels)

    def rates(self, sets):
        """The shares of data sets that reject the relation, and whose limits miss the mean."""
        rng, joint = np.random.default_rng(0), self.joint()
        scenario = {"engine": self.engine, "task": "counts", "data": {"file": "pairs.csv"}}
        scenario["resamples"] = 400
        if self.engine == "heat":
            scenario |= {"energies": self.energies, "beta": self.beta}
            name, mean = "heat_mean", (joint.sum(0) - joint.sum(1)) @ self.energies
        else:
            scenario["dimensions"] = [self.levels]
            name, mean = "sigma_mean", entr(joint.sum(0)).sum() - entr(joint.sum(1)).sum()
        if self.readout_errors:
            scenario["confusion"] = READOUT
            joint = np.array(READOUT["initial"]) @ joint @ np.array(READOUT["final"]).T
        rejected = missed = 0
        for _ in range(sets):
            counts = rng.multinomial(self.shots, joint.ravel()).reshape(joint.shape)
            rows = [f"{m},{k},{count}" for (m, k), count in np.ndenumerate(counts) if count]
            Path("pairs.csv").write_text("\n".join(["initial,final,count", *rows]))
            result = quietly(scenario)
            rejected += not result["relation_holds"]
            missed += not result[f"{name}_low"] - 1e-12 <= mean <= result[f"{name}_high"] + 1e-12
        return rejected / sets, missed / sets


TRUE_RELATIONS = {
    f"{engine}, {name}": Counts(engine, **settings)
    for engine in ("heat", "entropy")
    for name, settings in {
        "warm qubit, 2,000 shots": {"beta": 0.5, "shots": 2000},
        "warm qubit, 40 shots": {"beta": 0.5, "shots": 40},
        "cold qubit, 2,000 shots": {"beta": 3, "shots": 2000},
        "cold qubit, readout errors": {"beta": 3, "shots": 2000, "readout_errors": True},
        "cold qubit, readout errors, 10⁶ shots": {
            "beta": 3,
            "shots": 10**6,
            "readout_errors": True,
        },
        "qubit that rarely flips": {"beta": 1, "shots": 1000, "mixing": 0.003},
        "8 hot levels": {"beta": 0.01, "shots": 2000, "levels": 8},
        "8 cold levels": {"beta": 4, "shots": 2000, "levels": 8},
    }.items()
}
FALSE_RELATIONS = {
    f"{engine}, warm qubit that decays by 30%": Counts(engine, 0.5, 2000, decay=0.3)
    for engine in ("heat", "entropy")
}


@dataclass(frozen=True)
class Room:
    """A heated room with two thermostats. The estimator takes the heater's gain to be 0.3."""

    method: str = "mhmap"
    steps: int = 400
    true_gain: float = 0.3
    logistic: bool = False
    hysteresis: float = 0.0
    nonlinear: bool = False

    def rejected_share(self, logs):
        rng = np.random.default_rng(0)
        return np.mean([bool(self.followed(rng).model_failures) for _ in range(logs)])

    def cooled(self, x):
        return x - 0.04 * x * (1 + 0.1 * np.abs(x) * self.nonlinear)

    def followed(self, rng):
        """An estimator that has taken one simulated log."""
        heater = (np.arange(self.steps) % 80 < 45)[:, None] * 0.8
        states = [1 + rng.normal()]
        for power in heater[:-1, 0]:
            states.append(self.cooled(states[-1]) + self.true_gain * power + 0.1 * rng.normal())
        noise = Logistic(0, 0.06) if self.logistic else Normal(0, 0.1)
        sensors = Sensors([2, 4], noise, self.hysteresis)
        values = np.array(states)[:, None] + sensors.draw_noise(rng, self.steps)
        plant = LinearPlant([[0.96]], [[0.3]], C=[[1], [1]])
        if self.nonlinear:
            plant = NonlinearPlant(
                lambda x, u, t: self.cooled(x) + 0.3 * u,
                lambda x: [x[0], x[0]],
                states=1,
                inputs=1,
                vectorized=True,
            )
        model = {"prior": 1, "arrival_weight": 1, "process_weight": 100}
        if self.method == "particle":
            estimator = ParticleFilter(plant, sensors, seed=rng, particles=300, **model)
        else:
            window = {"method": "mhmap", "horizon": 5, "arrival": "adaptive"}
            estimator = MovingHorizon(plant, sensors, **window, **model)
        estimator.run(sensors.read(values, np.arange(self.steps)), heater)
        return estimator


RIGHT_MODELS = {
    "mhmap": Room(),
    "mhmap, 20,000 samples": Room(steps=20_000),
    "mhmap, logistic noise": Room(logistic=True),
    "mhmap, hysteresis": Room(hysteresis=0.8),
    "mhmap, nonlinear plant": Room(nonlinear=True, steps=160),
    "particle": Room("particle"),
}
WRONG_MODELS = {
    "mhmap, gain 3 times too high": Room(true_gain=0.1),
    "mhmap, gain half of the true one": Room(true_gain=0.6),
    "particle, gain 3 times too high": Room("particle", true_gain=0.1),
}


@dataclass(frozen=True)
class Memory:
    """Counts of survivors under a field, analysed as the process that it is."""

    field: Renewal | Gaussian
    counting: str = "per_step"
    shots: int = 2000

    def rates(self, sets):
        """The shares of data sets whose limits cover, and that are taken for the other process:
        when analysed rightly, and when analysed as the other.
        """
        rng, update = np.random.default_rng(0), -np.expm1(-1 / self.field.time)
        right, wrong = inference.infer_renewal, inference.infer_gaussian
        if isinstance(self.field, Gaussian):
            right, wrong = wrong, right
        outcomes = []
        for _ in range(sets):
            records = simulate(rng, self.field, self.counting, self.shots)
            series = StepSeries.of(records, self.counting)
            found = right(series, 0.95)
            covered = found.low <= update <= found.high
            outcomes.append([covered, found.other_process, wrong(series, 0.95).other_process])
        return np.mean(outcomes, axis=0)


MEMORIES = {
    "renewal, time 10": Memory(Renewal(10)),
    "renewal, time 2": Memory(Renewal(2)),
    "renewal, time 10, tracked": Memory(Renewal(10), "tracked", 20_000),
    "renewal of normal values, time 10": Memory(Renewal(10, None, 0.02)),
    "Gaussian, time 10": Memory(Gaussian(10)),
    "Gaussian, time 3": Memory(Gaussian(3)),
    "Gaussian, time 10, tracked": Memory(Gaussian(10), "tracked", 20_000),
    "Gaussian, time 10, fresh": Memory(Gaussian(10), "fresh", 20_000),
    "Gaussian with a mean, time 10": Memory(Gaussian(10, offset=1)),
    "Gaussian, moving within a step, time 10": Memory(Gaussian(10, moving=True)),
}


def false_noise_benefits(sweeps):
    """The share of sweeps that find a benefit of sensor noise, for a sensor that is never used."""
    scenario = {
        "engine": "estimate",
        "task": "simulate",
        "params": {"std": 1},
        "steps": 5,
        "trials": 10,
        "system": {"A": [[0.9]], "initial": {"normal": {"std": 1}}},
        "sensors": {"C": [[1]], "thresholds": [0], "noise": {"normal": {"std": "std"}}},
        "estimator": {"method": "open_loop", "prior": 0},
        "sweep": {"std": [0.1, 0.2, 0.5, 1, 2]},
    }
    return np.mean(["% below" in quietly(scenario | {"seed": s}).notes[0] for s in range(sweeps)])


def false_twin_warnings(runs, trials):
    """The share of runs that call a correct Monte Carlo twin different from its exact value."""
    scenario = {
        "engine": "heat",
        "task": "statistics",
        "system": {"hamiltonian": {"pauli": {"Z": 1}}, "state": {"thermal": 0.5}},
        "measurement": {"observable": {"pauli": {"X": 1, "Z": 1}}, "count": 3, "interval": 0.7},
        "trials": trials,
    }
    results = (quietly(scenario | {"seed": seed}) for seed in range(runs))
    return np.mean([any("disagrees" in text for text in result.warnings) for result in results])


def fit_rates(case, sets, from_truth=False):
    """The shares of data sets whose limits cover each parameter, and whose model is rejected.

    `from_truth` makes one descent from the true values, which tests the limits without the search.
    """
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(sets):
        scenario, truth = case(rng)
        search = truth | {"fit.starts": 1} if from_truth else {"fit.starts": 3}
        with warnings.catch_warnings(action="ignore", category=noisecli.NoisecliWarning):
            result = noisecli.fit(scenario, overrides=search)
        covered = [result[f"{name}_low"] <= truth[name] <= result[f"{name}_high"] for name in truth]
        outcomes.append([*covered, any("does not fit" in text for text in result.warnings)])
    return np.mean(outcomes, axis=0)


def print_tables():
    def row(name, *shares):
        print(f"| {name} | " + " | ".join(f"{share:.1%}" for share in shares) + " |", flush=True)

    for name, case in (TRUE_RELATIONS | FALSE_RELATIONS).items():
        row(name, *case.rates(400))
    for name, case in (RIGHT_MODELS | WRONG_MODELS).items():
        row(name, case.rejected_share(200))
    for name, case in MEMORIES.items():
        row(name, *case.rates(3000 if isinstance(case.field, Renewal) else 400))
    for name, case in fit_cases.CASES.items():
        row(f"fit, {name}", *fit_rates(case, 500))
    row("noise helps", false_noise_benefits(200))
    for trials in (10, 1000):
        row(f"twin disagrees, {trials} trials", false_twin_warnings(1000, trials))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print_tables()
