"""Terms of a Hamiltonian that depend on time."""

import numpy as np

from noisecli.scenario.fields import Section
from noisecli.scenario.formulas import Formula
from noisecli.scenario.operators import Hermitian


class DriveTerm(Section):
    operator: Hermitian
    amplitude: Formula
    """An expression in t."""

    def is_on_at_start(self, duration: float) -> bool:
        """Whether the term is more than a pulse's far tail at t = 0."""
        amplitudes = np.abs(self.amplitude(np.linspace(0, duration, 1001)))
        return bool(self.operator.any() and amplitudes[0] > 1e-6 * amplitudes.max())
