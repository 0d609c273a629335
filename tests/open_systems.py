"""Random systems with decay, as scenario keys and as QuTiP's superoperators."""

import numpy as np
import qutip
from support import random_hermitian, random_matrix

TIGHT = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**7, "method": "vern9"}


class RandomSystem:
    """A Hamiltonian, one plain jump, one thermal bath, and perhaps a drive."""

    def __init__(self, seed, size=3, driven=False, strength=0.3):
        rng = np.random.default_rng(seed)
        self.rng, self.size, self.driven = rng, size, driven
        self.hamiltonian, self.drive = random_hermitian(rng, size), random_hermitian(rng, size)
        self.plain, self.thermal = strength * random_matrix(rng, size), np.eye(size, k=1)
        self.collapse = [
            qutip.Qobj(np.sqrt(rate) * operator)
            for rate, operator in (
                (0.5, self.plain),
                (0.2 * 1.4, self.thermal),
                (0.2 * 0.4, self.thermal.T),
            )
        ]

    def keys(self):
        jumps = [
            {"operator": self.plain, "rate": 0.5},
            {"operator": self.thermal, "rate": 0.2, "occupation": 0.4},
        ]
        drives = {"drives": [{"operator": self.drive, "amplitude": "sin(3 * t)"}]}
        return {"hamiltonian": self.hamiltonian, "jumps": jumps} | (drives if self.driven else {})

    def evolve(self, state, start, end):
        """Any (d, d) matrix, by QuTiP."""
        hamiltonian = qutip.Qobj(self.hamiltonian)
        if not self.driven:
            return (
                ((end - start) * qutip.liouvillian(hamiltonian, self.collapse))
                .expm()(qutip.Qobj(state))
                .full()
            )
        terms = [hamiltonian, [qutip.Qobj(self.drive), lambda t: np.sin(3 * t)]]
        options = TIGHT | {"normalize_output": False}
        return qutip.mesolve(
            terms, qutip.Qobj(state), [start, end], self.collapse, options=options
        ).final_state.full()


def after_test(state, projector, efficiency=1.0, stays=1.0, missed=0.0):
    """The part of a state in which a test does not read 1; all of it if `missed` is 1 too."""
    outside = np.eye(len(state)) - projector
    measured = stays * projector @ state @ projector + missed * outside @ state @ outside
    return (1 - efficiency) * state + efficiency * measured
