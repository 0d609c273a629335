"""The modes of the dissipator D of sites that each hold at most one excitation.

D is a sum of commuting terms, one for each site. A site's source and sink mix each entry in which
the site is empty with the one in which it is excited. The sum of the two stays, and the excited
one's excess over its steady share fades at the sum of the two rates. In those terms D is diagonal.
"""

import numpy as np

from noisecli.quantum.dynamics.block_lindblad import BlockLindblad


class JumpModes:
    """A site whose rates sum to `least_rate` or less counts only by the decay that it causes."""

    def __init__(self, liouvillian: BlockLindblad, least_rate: float) -> None:
        strong = (t for t in liouvillian.transfers if t.rate_down + t.rate_up > least_rate)
        self._transfers = sorted(strong, key=lambda transfer: transfer.site)
        self.rates = np.concatenate([decay.ravel() for decay in liouvillian.decay])
        """At which each mode fades. A sum has the place of the empty entry, an excess the other."""
        for transfer in self._transfers:
            self.rates[transfer.lower] -= transfer.rate_up
            self.rates[transfer.upper] += transfer.rate_up

    def of(self, entries: np.ndarray) -> np.ndarray:
        """Return the modes of a state's vector, in its precision."""
        modes = entries.copy()
        for transfer in self._transfers:
            total = modes[transfer.lower] + transfer.signs * modes[transfer.upper]
            modes[transfer.lower] = total
            modes[transfer.upper] -= transfer.steady_share * transfer.signs * total
        return modes

    def entries(self, modes: np.ndarray) -> np.ndarray:
        """Turn modes back into a state's vector, in place."""
        for transfer in self._transfers:
            total = modes[transfer.lower]
            excited = modes[transfer.upper] + transfer.steady_share * transfer.signs * total
            modes[transfer.upper] = excited
            modes[transfer.lower] = total - transfer.signs * excited
        return modes
