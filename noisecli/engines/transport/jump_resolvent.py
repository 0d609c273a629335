"""α / (α − D), where D is the dissipator of sites that each hold at most one excitation.

D is a sum of commuting terms, one for each site. A site's source and sink mix each entry in which
the site is empty with the one in which it is excited. The sum of the two stays, and the excited
one's excess over its steady share fades at the sum of the two rates. In those terms D is diagonal.
"""

import numpy as np

from noisecli.quantum.dynamics.block_lindblad import BlockLindblad

_WEAK = 0.1
"""A site whose rates are below this share of α counts only by the decay that it causes."""


class JumpResolvent:
    """For a `shift` α above 0."""

    def __init__(self, liouvillian: BlockLindblad, shift: float) -> None:
        strong = (t for t in liouvillian.transfers if t.rate_down + t.rate_up > _WEAK * shift)
        self._transfers = sorted(strong, key=lambda transfer: transfer.site)
        rates = np.concatenate([decay.ravel() for decay in liouvillian.decay])
        for transfer in self._transfers:
            rates[transfer.lower] -= transfer.rate_up
            rates[transfer.upper] += transfer.rate_up
        self._kept = shift / (shift + rates)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """Apply it, in the vector's precision."""
        modes = vector.copy()
        for transfer in self._transfers:
            total = modes[transfer.lower] + transfer.signs * modes[transfer.upper]
            modes[transfer.lower] = total
            modes[transfer.upper] -= transfer.steady_share * transfer.signs * total
        modes *= self._kept
        for transfer in self._transfers:
            total = modes[transfer.lower]
            excited = modes[transfer.upper] + transfer.steady_share * transfer.signs * total
            modes[transfer.upper] = excited
            modes[transfer.lower] = total - transfer.signs * excited
        return modes
