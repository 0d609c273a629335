"""Heat and entropy production beside QuTiP."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.contest import Answer, Contest, engine_side, scenario_side

Work = Callable[[], Answer]


def _mean(values: Any) -> Answer:
    return Answer(np.mean(values), len(values), np.std(values) / np.sqrt(len(values)))


ENERGIES, POPULATIONS, WAITS = np.array([0.0, 1, 2.5]), [0.7, 0.2, 0.1], (0.3, 1.1)
OBSERVABLE = np.array([[0, 0.3, 0], [0.3, 1, 0.3], [0, 0.3, 3]])
_HEAT = {
    "engine": "heat",
    "task": "statistics",
    "trials": 1_000_000,
    "beta": 1,
    "system": {"hamiltonian": {"diag": ENERGIES}, "state": {"diag": POPULATIONS}},
    "measurement": {
        "observable": OBSERVABLE,
        "count": 20,
        "interval": {"discrete": {"values": WAITS}},
    },
}


def qutip_heat(trials: int = 400) -> Work:
    """Projectors and propagators are built once; an observable would be diagonalised anew."""
    import qutip
    from qutip.measurement import measure

    steps = [qutip.Qobj(np.diag(np.exp(-1j * ENERGIES * tau))) for tau in WAITS]
    outcomes = [vector.proj() for vector in qutip.Qobj(OBSERVABLE).eigenstates()[1]]
    levels = [qutip.basis(3, n) for n in range(3)]
    energy = [level.proj() for level in levels]

    def work() -> Answer:
        rng, heats = np.random.default_rng(0), []
        np.random.seed(0)  # QuTiP draws from NumPy's global stream.
        for first in rng.choice(3, trials, p=POPULATIONS):
            state = levels[first]
            for pick in rng.integers(0, 2, 20):
                state = measure(steps[pick] @ state, outcomes)[1]
            heats.append(ENERGIES[measure(state, energy)[0]] - ENERGIES[first])
        return _mean(heats)

    return work


QUBITS, RATE, DURATION = 5, 0.2, 3.0
START = np.arange(1, 2**QUBITS + 1) / (2**QUBITS * (2**QUBITS + 1) / 2)


def _word(letters: str, place: int) -> str:
    return "I" * place + letters + "I" * (QUBITS - place - len(letters))


TERMS = {_word("XX", i): 0.5 for i in range(QUBITS - 1)}
TERMS |= {_word("Z", i): 0.3 + 0.1 * i for i in range(QUBITS)}
_JUMPS = [{"operator": {"pauli": {_word("Z", i): 1}}, "rate": RATE} for i in range(QUBITS)]
_ENTROPY = {
    "engine": "entropy",
    "task": "production",
    "system": {"dimensions": [2] * QUBITS, "state": {"diag": START}},
    "channel": {"hamiltonian": {"pauli": TERMS}, "jumps": _JUMPS, "duration": DURATION},
}


def qutip_entropy() -> Work:
    """One solver serves all the initial states, with the fastest of QuTiP's methods here."""
    import qutip

    letters = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Z": qutip.sigmaz()}

    def operator(word: str) -> Any:
        return qutip.tensor([letters[letter] for letter in word]).to("csr")

    def work() -> Answer:
        solver = qutip.MESolver(
            sum(size * operator(word) for word, size in TERMS.items()),
            [np.sqrt(RATE) * operator(_word("Z", i)) for i in range(QUBITS)],
            options={"method": "vern9", "atol": 1e-10, "rtol": 1e-8},
        )
        states = (qutip.fock_dm([2] * QUBITS, list(bits)) for bits in np.ndindex(*[2] * QUBITS))
        finals = [solver.run(state, [0, DURATION]).final_state.diag().real for state in states]
        joint = START[:, None] * finals
        sigma = np.log(START[:, None] / joint.sum(axis=0))
        return Answer(np.array([(joint * sigma**order).sum() for order in (1, 2, 3, 4)]))

    return work


CONTESTS = [
    Contest(
        "Heat run, 3 levels, 20 measurements",
        "QuTiP's `measure`",
        1000,
        scenario_side(_HEAT, "heat_mean_mc"),
        qutip_heat,
        0,
    ),
    Contest(
        "Entropy production, 5 dephased qubits",
        "QuTiP's `mesolve`",
        5,
        engine_side(_ENTROPY, "sigma_moments"),
        qutip_entropy,
        1e-6,
    ),
    Contest(
        "The same, with scenario and store",
        "QuTiP's `mesolve`",
        5,
        scenario_side(_ENTROPY, "sigma_moments"),
        qutip_entropy,
        1e-6,
    ),
]
