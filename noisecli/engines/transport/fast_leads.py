"""An approximate inverse of −L for a source or a sink that is far faster than the couplings.

Such a lead pins its site, by the Zeno effect. What concerns that site fades at once, and is divided
by its rate. The rest is a smaller network, whose sites exchange excitations with the lead at the
slow rate 4 |coupling|² / (the lead's rate). That one is inverted in its eigenbasis.
"""

import numpy as np

from noisecli.engines.transport.eigenbasis import EigenbasisInverse
from noisecli.engines.transport.equations import many_body_equation
from noisecli.engines.transport.jump_modes import JumpModes
from noisecli.engines.transport.network import Network, Source
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad

_FAST = 8.0
"""From this many times the largest coupling, a lead pins its site."""


def pinned_sites(network: Network, source: Source) -> np.ndarray:
    """Return the (N,) mask of the sites whose leads are that fast."""
    is_fast = _lead_rates(network, source) > _pinning_rate(network)
    return is_fast & network.couplings.any()


def _lead_rates(network: Network, source: Source) -> np.ndarray:
    """Return the (N,) sums of the rates that empty a site and that excite it."""
    return network.removal + source.loss + source.gain


def _pinning_rate(network: Network) -> float:
    return _FAST * float(np.abs(network.couplings).max())


class PinnedInverse:
    """For a network with some sites pinned and some free."""

    def __init__(self, network: Network, source: Source, liouvillian: BlockLindblad) -> None:
        pinned = pinned_sites(network, source)
        self._inverse = EigenbasisInverse(many_body_equation(*_free_part(network, source, pinned)))
        self._modes = JumpModes(liouvillian, _pinning_rate(network))
        # The modes that no lead damps stand where every pinned site is empty.
        self._slow = np.concatenate(
            [
                liouvillian.places(block, np.flatnonzero(~occupations[:, pinned].any(axis=1)))
                for block, occupations in enumerate(liouvillian.occupations)
            ]
        )
        self._fast_rates = self._modes.rates.copy()
        self._fast_rates[self._slow] = np.inf
        fastest = _lead_rates(network, source).max()
        self.stiffness = float(fastest / np.abs(network.couplings).max()) ** 2
        """About the fastest rate over the slow ones, by which rounding errors grow."""

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """Apply the approximate inverse, in the vector's precision."""
        modes = self._modes.of(vector)
        slow = self._inverse(modes[self._slow])
        modes /= self._fast_rates
        modes[self._slow] = slow
        return self._modes.entries(modes)


def _free_part(network: Network, source: Source, pinned: np.ndarray) -> tuple[Network, Source]:
    """Return the free sites, with the pinned ones eliminated to second order in 1 / rate."""
    free, up, down = ~pinned, source.gain, source.loss + network.removal
    lead_rates = _lead_rates(network, source)[pinned]
    filling = up[pinned] / lead_rates
    couplings = network.hamiltonian[np.ix_(free, pinned)]
    widths = (lead_rates + network.dephasing[pinned]) / 2
    detunings = network.energies[free, None] - network.energies[pinned]
    exchange = 2 * np.abs(couplings) ** 2 * widths / (widths**2 + detunings**2)
    # Through the interaction, a pinned neighbour shifts a site's energy, and its flicker dephases.
    pushes = network.interaction * (couplings != 0)
    flicker = pushes**2 @ (2 * filling * (1 - filling) / lead_rates)
    # Exchange of a higher order is left out, but no state may be left without any way out.
    trickle = 1e-6 * np.abs(network.couplings).max() ** 2 / lead_rates.max()
    smaller = Network(
        network.hamiltonian[np.ix_(free, free)] + np.diag(pushes @ filling),
        dephasing=network.dephasing[free] + flicker,
        loss=down[free] + exchange @ (1 - filling) + trickle,
        sink=np.zeros(free.sum()),
        interaction=network.interaction,
        fermions=network.fermions,
    )
    gain = up[free] + exchange @ filling + trickle
    return smaller, Source(gain, loss=np.zeros(len(gain)), damping=gain)
