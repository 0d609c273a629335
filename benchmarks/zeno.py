"""Runs of Zeno measurements beside QuTiP and NumPy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import expm

from benchmarks.contest import Answer, Contest, scenario_side

Work = Callable[[], Answer]
SITES, SUBSPACE, COUNT, INTERVALS, COUPLING = 12, 9, 1000, (1e-6, 5e-6), 2 * np.pi * 5e3


def _mean(values: Any) -> Answer:
    return Answer(np.mean(values), len(values), np.std(values) / np.sqrt(len(values)))


def zeno(count: int, trials: int) -> dict[str, Any]:
    chain = {"chain": {"sites": SITES, "coupling": COUPLING}}
    return {
        "engine": "zeno",
        "task": "dynamics",
        "trials": trials,
        "system": {"hamiltonian": chain, "state": {"w_state": SUBSPACE}, "subspace": SUBSPACE},
        "measurement": {"count": count, "interval": {"discrete": {"values": INTERVALS}}},
    }


def _steps() -> list[np.ndarray]:
    """A wait and the projection, in the subspace's own coordinates."""
    hamiltonian = COUPLING * (np.eye(SITES, k=1) + np.eye(SITES, k=-1))
    return [expm(-1j * hamiltonian * tau)[:SUBSPACE, :SUBSPACE] for tau in INTERVALS]


def qutip_zeno(trials: int = 100) -> Work:
    import qutip

    steps, start = list(map(qutip.Qobj, _steps())), qutip.Qobj(np.ones(SUBSPACE)).unit()

    def work() -> Answer:
        survivals = []
        for picks in np.random.default_rng(0).integers(0, 2, (trials, COUNT)).tolist():
            state = start
            for pick in picks:
                state = steps[pick] @ state
            survivals.append(state.norm() ** 2)
        return _mean(survivals)

    return work


def numpy_zeno(trials: int = 1000) -> Work:
    """One product for both intervals, on as many trials as stay in the cache."""
    both = np.vstack(_steps())

    def work() -> Answer:
        states = np.full((SUBSPACE, trials), SUBSPACE**-0.5, complex)
        for picks in np.random.default_rng(0).integers(0, 2, (COUNT, trials), bool):
            moved = both @ states
            states = np.where(picks, moved[SUBSPACE:], moved[:SUBSPACE])
        return _mean((np.abs(states) ** 2).sum(axis=0))

    return work


_ZENO = "Zeno run, 12 sites, subspace 9, 1,000 measurements"
_OUR_ZENO = scenario_side(zeno(COUNT, 100_000), "p_mean_mc")
CONTESTS = [
    Contest(_ZENO, "QuTiP loop", 1000, _OUR_ZENO, qutip_zeno, 0),
    Contest(_ZENO, "NumPy over trials", 15, _OUR_ZENO, numpy_zeno, 0),
]
