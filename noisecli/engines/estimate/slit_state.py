"""The state of an electron at the two slits, from the clicks on the screen.

The state is a 2 × 2 density matrix over the two paths, and a sideways momentum that moves the whole
pattern. With the amplitudes a± = sinc(s − momentum ∓ separation) of the two slits, it gives

    I(s) = ½(1 + position) a₊² + ½(1 − position) a₋² + visibility · a₊ a₋ cos(π · fringes · s +
    phase).

On a distant screen the two envelopes coincide, and the position leaves no trace.
"""

from typing import NamedTuple

import numpy as np


class SlitState(NamedTuple):
    position: float = 0.0
    """⟨x⟩ in half the distance between the slits: +1 for the first alone, −1 for the second."""
    momentum: float = 0.0
    """⟨p⟩, as the shift that it gives to the pattern, in half-widths of the central lobe."""
    visibility: float = 1.0
    """Twice the size of the coherence between the paths. It is at most √(1 − position²)."""
    phase: float = 0.0

    def intensity(self, places: np.ndarray, fringes: float, separation: float) -> np.ndarray:
        first, second = (np.sinc(places - self.momentum - side * separation) for side in (1, -1))
        apart = ((1 + self.position) * first**2 + (1 - self.position) * second**2) / 2
        interference = self.visibility * np.cos(np.pi * fringes * places + self.phase)
        return apart + first * second * interference

    @classmethod
    def from_free_numbers(cls, numbers: np.ndarray) -> "SlitState":
        """Map any four numbers to a valid state: three to the Bloch ball, and the momentum."""
        *vector, momentum = numbers
        length = np.linalg.norm(vector)
        position, real, imaginary = np.multiply(vector, np.sinc(length / np.pi))
        return cls(position, momentum, np.hypot(real, imaginary), np.arctan2(imaginary, real))
