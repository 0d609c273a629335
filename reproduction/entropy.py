"""The entropy production of a two-ion gate, and its reconstruction."""

import numpy as np

from noisecli import Result
from reproduction.checks import above, below, misfit, ordered
from reproduction.claim import Chapter, Checks, Runs

claims = Chapter()
_NO_DEPHASING = {"no dephasing": {"channel.jumps": []}}
_CORRELATED = {
    "ions that start out correlated": {"system.state": {"diag": [0.46, 0.05, 0.03, 0.46]}}
}
_NO_COUPLING = {
    "ions that are rotated apart": {
        "channel.hamiltonian": {"pauli": {"XI": "phi / 50", "IX": "phi / 70"}}
    }
}
_UNLIKE_IONS = {"very unlike ions": {"system.state": {"diag": [0.9702, 0.0098, 0.0198, 0.0002]}}}
_FEW_SHOTS = {
    "occupations from ten shots": {
        "entropy-distributions: reconstruction.shots": 10,
        "entropy-distributions: trials": 20,
    },
}
_GATE_FAULTS = _NO_DEPHASING | _CORRELATED | _NO_COUPLING | _UNLIKE_IONS


def _whole_and_parts(store: Result, noisy: int) -> Checks:
    whole, parts = store["sigma_moments"][noisy], store["sigma_local_moments"][noisy]
    misfits = [misfit(parts[:, order], whole[:, order]) for order in range(4)]
    yield above("3080", "Least lead of the convolution's mean", (parts - whole)[:, 0].min(), -1e-12)
    yield below("3080", "Misfit of the first two moments", max(misfits[:2]), 0.1)
    yield above("3080", "Misfit of the next two", min(misfits[2:]), 0.1)


def _distributions(store: Result, noisy: int, lines: str) -> Checks:
    for target, name in enumerate(("the whole", "the convolution")):
        printed, direct = (
            store[f"probability_rmse{method}"][noisy, target] for method in ("_pseudo_inverse", "")
        )
        yield below(
            lines, f"RMSE of the probabilities of {name}, by the pseudo-inverse", printed, 0.01
        ).or_else(below(lines, "By a direct fit, without going through moments", direct, 0.01))


@claims(
    "fig:fig3",
    "entropy-moments-phase/unitary",
    "entropy-distributions/unitary",
    faults=_GATE_FAULTS | _FEW_SHOTS,
)
def _(runs: Runs) -> Checks:
    """The mean is sub-additive. The convolution gives the whole's first two moments but not the
    next two. Both distributions can be reconstructed."""
    yield from _whole_and_parts(runs("entropy-moments-phase"), 0)
    yield from _distributions(runs("entropy-distributions"), 0, "3070")


@claims(
    "fig:fig4",
    "entropy-moments-phase/dephased",
    "entropy-distributions/dephased",
    faults=_GATE_FAULTS | _FEW_SHOTS,
)
def _(runs: Runs) -> Checks:
    """The same holds with dephasing, and the moments level off as the phase grows."""
    store = runs("entropy-moments-phase")
    yield from _whole_and_parts(store, 1)
    whole = store["sigma_moments"][1]
    yield below(
        "3080",
        "Change over the last quarter",
        np.max(np.ptp(whole[90:], axis=0) / np.ptp(whole, axis=0)),
        0.01,
    )
    yield from _distributions(runs("entropy-distributions"), 1, "3077")


@claims("fig:fig5", "entropy-moments-dephasing", faults=_GATE_FAULTS)
def _(runs: Runs) -> Checks:
    """The first two moments of the whole and the convolution agree, and strong dephasing makes all
    of them small."""
    store = runs("entropy-moments-dephasing")
    whole, parts = store["sigma_moments"], store["sigma_local_moments"]
    yield below(
        "3083",
        "Misfit of the first two moments",
        max(misfit(parts[:, order], whole[:, order]) for order in (0, 1)),
        0.05,
    )
    yield below(
        "3090",
        "At Γ = 1.2, over their peaks",
        np.max(np.abs(whole[-1]) / np.abs(whole).max(axis=0)),
        0.1,
    )


def _moment_misfit(store: Result) -> float:
    found, true = store["moments_reconstructed_vandermonde"], store["sigma_moments"]
    return max(misfit(found[:, order], true[:, order]) for order in range(4))


@claims("fig:fig6", "entropy-reconstruction-nodes", faults=_GATE_FAULTS)
def _(runs: Runs) -> Checks:
    """Both errors fall as nodes are added, and ten are enough. The two subsystems' moments are
    equal."""
    store = runs("entropy-reconstruction-nodes")
    enough, errors = store.sweep["N"] >= 6, store["probability_rmse_pseudo_inverse"]
    yield ordered(
        "3113", "RMSE of the moments, from N = 6", store["moment_rmse_vandermonde"][enough], -1
    )
    yield ordered("3113", "RMSE of the probabilities, from N = 6", errors[enough], -1)
    yield below("3113", "That at N = 10", errors[store.sweep["N"] == 10].item(), 0.01)
    yield below(
        "3113", "Difference between the subsystems", misfit(*store["subsystem_moments"][0]), 1e-9
    )


@claims("fig:Fig7", "entropy-reconstruction-unitary", faults=_UNLIKE_IONS)
def _(runs: Runs) -> Checks:
    """With ten nodes the reconstructed moments are very close to the true ones at every phase."""
    yield below(
        "3121", "Largest misfit", _moment_misfit(runs("entropy-reconstruction-unitary")), 0.05
    )


@claims("fig:Fig9", "entropy-reconstruction-dephased", faults=_NO_DEPHASING)
def _(runs: Runs) -> Checks:
    """With dephasing the convolution's moments grow with the phase, and the reconstruction by the
    Fourier integral improves."""
    store = runs("entropy-reconstruction-dephased")
    moments, errors = store["sigma_moments"], store["probability_rmse_fourier"]
    yield below(
        "3132",
        "Largest fall of a moment, over its peak",
        np.max(-np.diff(moments, axis=0) / moments.max(axis=0)),
        0.01,
    )
    yield below(
        "3132",
        "Error in the last quarter over that in the first",
        errors[-8:].mean() / errors[:8].mean(),
        0.5,
    )


@claims("fig:Fig10", "entropy-reconstruction-dephasing", faults=_NO_DEPHASING)
def _(runs: Runs) -> Checks:
    """The moments vanish as the dephasing grows."""
    moments = np.abs(runs("entropy-reconstruction-dephasing")["sigma_moments"][:, :3])
    yield below(
        "3140", "At Γ = 1.2, over their peaks", np.max(moments[-1] / moments.max(axis=0)), 0.1
    )
