"""Drives, decay, baths and the noise of a current, beside QuTiP."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.contest import Answer, Contest, memory_side, scenario_side

Work = Callable[[], Answer]

# Energies in rad/ps. The complex is that of Adolphs and Renger, Biophys. J. 91, 2778 (2006).
WAVENUMBER = 0.1883651567
_UPPER = np.array(
    [
        [200, -87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
        [0, 320, 30.8, 8.2, 0.7, 11.8, 4.3],
        [0, 0, 0, -53.5, -2.2, -9.6, 6.0],
        [0, 0, 0, 110, -70.7, -17.0, -63.3],
        [0, 0, 0, 0, 270, 81.1, -1.3],
        [0, 0, 0, 0, 0, 420, 39.7],
        [0, 0, 0, 0, 0, 0, 230],
    ]
)
FMO = WAVENUMBER * (_UPPER + np.triu(_UPPER, 1).T)
BATH = {"reorganisation": 35 * WAVENUMBER, "cutoff": 20.0, "temperature": 208.51044 * WAVENUMBER}
SINK, LOSS, TIMES = 1.0, 1e-3, np.linspace(0, 1, 11)
DEPTH = 5
"""With no Padé terms, the least depth at which either side is within 1e-3 of the limit."""


def fmo(task: str, **bath: Any) -> dict[str, Any]:
    return {
        "engine": "transport",
        "task": task,
        "network": {"hamiltonian": FMO, "loss": LOSS, "bath": BATH | bath},
        "initial": {"basis": 0},
        "sink": {"site": 2, "rate": SINK},
    } | ({"times": TIMES} if task == "dynamics" else {})


def _qutip_hierarchy(**options: Any) -> Any:
    import qutip
    from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver

    drain = qutip.Qobj(np.diag(LOSS + SINK * np.eye(7)[2]) / 2)
    liouvillian = qutip.liouvillian(qutip.Qobj(FMO)) - qutip.spre(drain) - qutip.spost(drain)
    baths = [
        DrudeLorentzPadeBath(qutip.fock_dm(7, site), *BATH.values(), Nk=0) for site in range(7)
    ]
    liouvillian += sum(bath.terminator()[1] for bath in baths)
    return HEOMSolver(liouvillian.to("csr"), baths, DEPTH, options={"progress_bar": ""} | options)


def qutip_fmo_dynamics() -> Work:
    """With the fastest of its integrators here, at the loosest tolerance that keeps 1e-4."""
    import qutip

    def work() -> Answer:
        solver = _qutip_hierarchy(
            method="adams", rtol=1e-4, atol=1e-6, nsteps=10**5, normalize_output=False
        )
        states = solver.run(qutip.fock_dm(7, 0), TIMES).states
        return Answer(np.array([state.diag().real for state in states]))

    return work


def qutip_fmo_efficiency() -> Work:
    """GMRES on QuTiP's matrix, with its diagonal as preconditioner. Two solves give
    the time too.
    """
    from scipy import sparse
    from scipy.sparse.linalg import gmres

    def work() -> Answer:
        matrix = _qutip_hierarchy().rhs(0).to("csr").data.as_scipy()
        diagonal = matrix.diagonal()
        inverse = sparse.diags_array(1 / np.where(np.abs(diagonal) > 1, diagonal, -1))
        vector, arrived = np.eye(1, matrix.shape[0], dtype=complex)[0], []
        for _ in range(2):
            vector, failed = gmres(matrix, -vector, M=inverse, rtol=1e-5, restart=300)
            assert not failed
            arrived.append(SINK * vector[2 * 8].real)
        return Answer(arrived[1] / arrived[0])

    return work


RABI, DECAY, WAIT, TESTS = 1.0, 0.3, 0.2, 10
_DECAYING = {
    "engine": "zeno",
    "task": "survival",
    "trials": 300_000,
    "system": {
        "hamiltonian": {"pauli": {"X": RABI}},
        "state": {"basis": 1},
        "jumps": [{"operator": [[0, 1], [0, 0]], "rate": DECAY}],
    },
    "measurement": {"count": TESTS, "interval": WAIT},
}


def qutip_trajectories(trials: int = 200) -> Work:
    """One solver serves every interval, through its stepping interface, which is its cheapest."""
    import qutip

    options = {"progress_bar": "", "method": "diag"}
    solver = qutip.MCSolver(RABI * qutip.sigmax(), [DECAY**0.5 * qutip.destroy(2)], options=options)
    excited = qutip.basis(2, 1)

    def work() -> Answer:
        survivals = np.ones(trials)
        for trial, test in np.ndindex(trials, TESTS):
            solver.start(excited, 0, seed=trial * TESTS + test)
            survivals[trial] *= abs(excited.overlap(solver.step(WAIT))) ** 2
        return Answer(survivals.mean(), trials, survivals.std() / trials**0.5)

    return work


def qutip_mcsolve(trials: int = 100) -> Work:
    import qutip

    excited, options = qutip.basis(2, 1), {"progress_bar": "", "method": "diag"}
    system = RABI * qutip.sigmax(), excited, [0, WAIT], [DECAY**0.5 * qutip.destroy(2)]

    def work() -> Answer:
        """One call gives every trajectory of one test, since each starts from the same state."""
        survivals = np.ones(trials)
        for test in range(TESTS):
            runs = qutip.mcsolve(
                *system,
                ntraj=len(survivals),
                seeds=test,
                e_ops=[excited.proj()],
                options=options | {"keep_runs_results": True},
            )
            survivals *= np.array(runs.runs_expect)[0, :, -1]
        return Answer(survivals.mean(), len(survivals), survivals.std() / len(survivals) ** 0.5)

    return work


HOPPING, INTERACTION, DEPHASING, RATE = 0.5, 1.0, 0.6, 0.8


def interacting_chain(sites: int) -> dict[str, Any]:
    network = {"statistics": "two_level", "interaction": INTERACTION, "dephasing": DEPHASING}
    return {
        "engine": "transport",
        "task": "steady",
        "counting": True,
        "network": network | {"hamiltonian": {"chain": {"sites": sites, "coupling": HOPPING}}},
        "source": {"site": 0, "gain": RATE},
        "sink": {"site": sites - 1, "rate": RATE},
    }


def qutip_noise(sites: int, by_hand: bool) -> Work:
    """`countstat_current_noise` factorises the Liouvillian, which is out of reach at 10 sites.

    `by_hand` replaces it and `steadystate` with iterative solves, on QuTiP's matrix.
    """
    import qutip
    from scipy.sparse.linalg import bicgstab

    def work() -> Answer:
        lower = [
            qutip.expand_operator(qutip.destroy(2), [2] * sites, i).to("csr") for i in range(sites)
        ]
        numbers = [a.dag() * a for a in lower]
        hamiltonian = sum(
            HOPPING * (lower[i].dag() * lower[i + 1] + lower[i + 1].dag() * lower[i])
            + INTERACTION * numbers[i] * numbers[i + 1]
            for i in range(sites - 1)
        )
        sink = RATE**0.5 * lower[-1]
        jumps = [sink, RATE**0.5 * lower[0].dag(), *(DEPHASING**0.5 * n for n in numbers)]
        liouvillian = qutip.liouvillian(hamiltonian, jumps)
        if not by_hand:
            state = qutip.steadystate(liouvillian)
            return Answer(qutip.countstat_current_noise(liouvillian, [sink], rhoss=state)[1].item())
        # From `steadystate`'s own start, BiCGSTAB breaks down on this chain.
        matrix, mixed = liouvillian.data.as_scipy(), np.eye(2**sites).ravel() / 2**sites
        change, failed = bicgstab(matrix, -matrix @ mixed, rtol=1e-8)
        assert not failed
        state = qutip.Qobj((mixed + change).reshape(2**sites, -1).T, dims=sink.dims)
        detected = sink * state * sink.dag()
        source = qutip.operator_to_vector(detected.tr() * state - detected).full().ravel()
        response, failed = bicgstab(matrix, source, rtol=1e-8)
        assert not failed
        diagonal = response[:: 2**sites + 1] - response[:: 2**sites + 1].sum() * state.diag()
        return Answer((detected.tr() + 2 * RATE * numbers[-1].diag() @ diagonal).real)

    return work


QUBIT, DRIVE, DURATION = 2 * np.pi * 5e3, 2 * np.pi * 1.2, 1.0  # In rad/µs and µs.
_LAB_FRAME = {
    "engine": "entropy",
    "task": "production",
    "system": {"state": {"diag": [0.9, 0.1]}},
    "channel": {
        "hamiltonian": {"pauli": {"Z": QUBIT / 2}},
        "drives": [{"operator": {"pauli": {"X": DRIVE}}, "amplitude": f"cos({QUBIT!r} * t)"}],
        "duration": DURATION,
    },
}


def qutip_lab_frame() -> Work:
    """One state is enough for a qubit. The tolerance is the loosest that keeps 1e-6."""
    import math

    import qutip

    terms = [QUBIT / 2 * qutip.sigmaz(), [DRIVE * qutip.sigmax(), lambda t: math.cos(QUBIT * t)]]
    options = {"method": "vern9", "rtol": 1e-7, "atol": 1e-7, "nsteps": 10**8}

    def work() -> Answer:
        final = qutip.sesolve(terms, qutip.basis(2, 0), [0, DURATION], options=options).final_state
        populations = np.array([0.1, 0.9]) + 0.8 * abs(final[0, 0]) ** 2 * np.array([1, -1])
        return Answer(-populations @ np.log(populations) + 0.9 * np.log(0.9) + 0.1 * np.log(0.1))

    return work


def _one_solve(task: str) -> Work:
    """At the peer's depth and without our error estimate. The hierarchy is listed anew
    each time.
    """
    from noisecli.engines.transport.bath.drude import DrudeBath
    from noisecli.engines.transport.bath.hierarchy import hierarchy_of
    from noisecli.engines.transport.bath.model import BathModel
    from noisecli.engines.transport.bath.truncation import Truncation
    from noisecli.engines.transport.network import Network

    model = BathModel(DrudeBath(**BATH), "heom", truncation=Truncation(DEPTH, 0))
    network, state = Network(FMO, 0, LOSS, SINK * np.eye(7)[2]), np.diag(np.eye(7)[0])

    def work() -> Answer:
        hierarchy_of.cache_clear()
        if task == "dynamics":
            return Answer(model.history(network, state, TIMES).populations)
        return Answer(model.transfer(network, state).time)

    return work


CONTESTS = [
    Contest(
        "Qubit driven for 5,000 periods",
        "QuTiP's `sesolve`",
        1,
        memory_side(_LAB_FRAME, "sigma_mean"),
        qutip_lab_frame,
        3e-6,
    ),
    Contest(
        "FMO at 300 K to 1 ps, depth 5, one solve",
        "QuTiP's `HEOMSolver`",
        20,
        partial(_one_solve, "dynamics"),
        qutip_fmo_dynamics,
        1e-3,
    ),
    Contest(
        "FMO, with the search for the depth",
        "QuTiP's `HEOMSolver`, given the depth",
        5,
        memory_side(fmo("dynamics"), "populations"),
        qutip_fmo_dynamics,
        2e-3,
    ),
    Contest(
        "FMO efficiency and time, depth 5, one solve",
        "QuTiP's hierarchy with GMRES",
        20,
        partial(_one_solve, "efficiency"),
        qutip_fmo_efficiency,
        1e-3,
    ),
    Contest(
        "Decaying qubit, trajectory with 10 tests",
        "QuTiP's `MCSolver`",
        1000,
        scenario_side(_DECAYING, "p_mean_mc"),
        qutip_trajectories,
        0,
    ),
    Contest(
        "Decaying qubit, trajectory with 10 tests",
        "QuTiP's `mcsolve`",
        1000,
        scenario_side(_DECAYING, "p_mean_mc"),
        qutip_mcsolve,
        0,
    ),
    *(
        Contest(
            f"Interacting chain of {sites} sites, current and noise",
            peer,
            50,
            memory_side(interacting_chain(sites), "transmission_noise"),
            partial(qutip_noise, sites, by_hand),
            1e-5,
        )
        for sites, by_hand, peer in (
            (6, False, "QuTiP's `countstat_current_noise`"),
            (10, True, "QuTiP with BiCGSTAB for both"),
        )
    ),
]
