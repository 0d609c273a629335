"""The fourth-order commutator-free Magnus step for a Hamiltonian that depends on time.

A step of length h is two exponentials, of h · MIXING[j] · (H at the two GAUSS points), j = 0 first.
"""

import math

import numpy as np

GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
MIXING = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
