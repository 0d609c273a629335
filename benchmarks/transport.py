"""Steady states beside QuTiP and SciPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.contest import Answer, Contest, scenario_side

Work = Callable[[], Answer]
DEPHASING, SOURCE, OCCUPATION, SINK, DISORDER = 0.6, 0.5, 0.4, 1.0, 0.8


def links(sites: int) -> list[tuple[int, int, float]]:
    """First and second neighbours."""
    return [(i, i + k, 0.5 / k**2) for k in (1, 2) for i in range(sites - k)]


def matrix(sites: int) -> np.ndarray:
    upper = np.zeros((sites, sites))
    for i, j, coupling in links(sites):
        upper[i, j] = coupling
    return upper + upper.T


def chain(statistics: str, sites: int, **network: Any) -> dict[str, Any]:
    network = {"statistics": statistics, "dephasing": DEPHASING} | network
    return {
        "engine": "transport",
        "task": "steady",
        "network": {"hamiltonian": {"graph": {"couplings": links(sites)}}} | network,
        "source": {"site": 0, "rate": SOURCE, "occupation": OCCUPATION},
        "sink": {"site": sites - 1, "rate": SINK},
    }


def qutip_two_level(sites: int = 10) -> Work:
    import qutip

    def work() -> Answer:
        lower = [
            qutip.expand_operator(qutip.destroy(2), [2] * sites, i).to("csr") for i in range(sites)
        ]
        hopping = sum(g * lower[i].dag() @ lower[j] for i, j, g in links(sites))
        jumps = [np.sqrt(DEPHASING) * a.dag() @ a for a in lower] + [
            np.sqrt(SOURCE * OCCUPATION) * lower[0].dag(),
            np.sqrt(SOURCE * (OCCUPATION + 1)) * lower[0],
            np.sqrt(SINK) * lower[-1],
        ]
        state = qutip.steadystate(
            hopping + hopping.dag(), jumps, solver="bicgstab", rtol=1e-9, atol=0
        )
        return Answer(SINK * qutip.expect(lower[-1].dag() @ lower[-1], state).real)

    return work


def _removal(sites: int) -> np.ndarray:
    return np.r_[SOURCE, np.zeros(sites - 2), SINK]


def sparse_lu(sites: int = 300) -> Work:
    """In real numbers, on Re X + Im X, with SuperLU's fastest ordering and no pivoting."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    def work() -> Answer:
        h, one, rates = sparse.csr_array(matrix(sites)), sparse.eye_array(sites), _removal(sites)
        decay = np.add.outer(rates, rates) / 2 + DEPHASING * (1 - np.eye(sites))
        flip = np.arange(sites**2).reshape(sites, sites).T.ravel()
        turning = (sparse.kron(h, one) - sparse.kron(one, h)).tocsc()[:, flip]
        system, feed = (turning + sparse.diags_array(decay.ravel())).tocsc(), np.zeros(sites**2)
        feed[0] = SOURCE * OCCUPATION
        factors = splu(system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return Answer(SINK * factors.solve(feed)[-1])

    return work


def qutip_disorder(direct: bool, draws: int, sites: int = 7) -> Work:
    """One boson, sent again from an extra level. The dissipators are built once, and are dense.

    `direct` goes round `steadystate`, which spends nearly all its time setting options.
    """
    import qutip

    def jump(rate: float, end: int, start: int) -> Any:
        return np.sqrt(rate) * qutip.projection(sites + 1, end, start)

    jumps = [jump(1, 0, sites), jump(SOURCE, sites, 0), jump(SINK, sites, sites - 1)]
    jumps += [jump(DEPHASING, i, i) for i in range(sites)]
    clean = qutip.liouvillian(qutip.Qobj(np.pad(matrix(sites), (0, 1))), jumps).to("dense")
    # The trace is added to the first equation.
    first = qutip.operator_to_vector(qutip.fock_dm(sites + 1, 0)).to("dense")
    pinned = clean + first @ qutip.operator_to_vector(qutip.qeye(sites + 1)).dag()

    def populations(shifts: Any) -> np.ndarray:
        if not direct:
            return qutip.steadystate(clean + shifts).diag().real
        state = qutip.data.solve((pinned + shifts).data, first.data)
        return state.to_array().ravel()[:: sites + 2].real

    def work() -> Answer:
        rng, values = np.random.default_rng(0), []
        for _ in range(draws):
            shifts = qutip.Qobj(np.diag(np.r_[rng.normal(0, DISORDER, sites), 0]))
            state = populations(qutip.liouvillian(shifts))
            values.append(SOURCE * OCCUPATION * SINK * state[sites - 1] / state[sites])
        return Answer(np.mean(values), draws, np.std(values) / np.sqrt(draws))

    return work


_DISORDERED = chain("boson", 7, disorder={"normal": {"std": DISORDER}}) | {"trials": 10_000}
CONTESTS = [
    Contest(
        "Two-level steady state, 10 sites",
        "QuTiP, BiCGSTAB",
        100,
        scenario_side(chain("two_level", 10), "transmission"),
        qutip_two_level,
        1e-6,
    ),
    Contest(
        "Bosonic steady state, 300 sites",
        "SciPy, sparse LU",
        10,
        scenario_side(chain("boson", 300), "transmission"),
        sparse_lu,
        1e-9,
    ),
    *(
        Contest(
            "Disorder draw, 7 sites, of 10,000",
            f"QuTiP loop over `{name}`",
            goal,
            scenario_side(_DISORDERED, "transmission"),
            partial(qutip_disorder, direct, draws),
            0,
        )
        for name, direct, draws, goal in (
            ("steadystate", False, 300, 100),
            ("data.solve", True, 5000, 20),
        )
    ),
]
