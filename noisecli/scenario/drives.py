"""Terms of a Hamiltonian that depend on time."""

from noisecli.scenario.fields import Section
from noisecli.scenario.formulas import Formula
from noisecli.scenario.operators import Hermitian


class DriveTerm(Section):
    operator: Hermitian
    amplitude: Formula
    """An expression in t."""
