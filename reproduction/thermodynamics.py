"""Heat and entropy production."""

import numpy as np

from noisecli import Result
from reproduction.claim import Chapter, Checks, above, below, deviations, misfit, ordered

heat, entropy = Chapter(), Chapter()


def _lines(store: Result, intervals: dict[float, float]) -> Checks:
    excited, a, exact = store.sweep["excited"], store.sweep["a"][:, None], store["exp_average"]
    slopes, starts = np.polyfit(excited, exact.T, 1)
    yield below(
        "Distance from a straight line",
        misfit(np.outer(slopes, excited) + starts[:, None], exact),
        1e-9,
    )
    yield below(
        "Distance from 1 at the thermal state",
        np.abs(starts + slopes / (1 + np.e**2) - 1).max(),
        1e-9,
    )
    mixing = a**2 * (1 - a**2)
    printed = sum(p * 2 * mixing * np.sin(2 * tau) ** 2 for tau, p in intervals.items())
    right = sum(p * 4 * mixing * np.sin(tau) ** 2 for tau, p in intervals.items())
    distances = []
    for flip in (printed, right):
        turned = (1 - (1 - 2 * a**2) ** 2 * (1 - 2 * flip) ** 4) / 2
        formula = 1 + turned * (excited * np.expm1(2) + (1 - excited) * np.expm1(-2))
        distances.append(misfit(formula, exact))
    corrected = below("With ν = 4|a|²|b|² sin²(Eτ)", distances[1], 1e-9)
    yield below("Misfit of the printed closed form", distances[0], 1e-9, corrected)
    # One rare outcome in 1,000 runs adds about 0.007, which runs without any cannot know.
    distance = deviations(store, "exp_average_mc", exact, 7e-3)
    yield below("Distance of the simulation, in standard errors", distance, 5)


@heat("fig:QJI", "heat-fixed-intervals")
def _(store: Result) -> Checks:
    """⟨exp(−βQ)⟩ is linear in the excited population, is 1 at the thermal state for every
    observable, and agrees with the closed form."""
    yield from _lines(store, {2.103: 1})


@heat("fig:QJIrand", "heat-random-intervals", "heat-slope")
def _(store: Result, slope: Result) -> Checks:
    """Random intervals change only the slope. It is symmetric about |a|² = ½, and the same as for
    fixed intervals at 0 and ½."""
    yield from _lines(store, {0.01: 0.3, 3: 0.7})
    values = slope["exp_average"]
    yield below("Asymmetry", misfit(values, values[:, ::-1]), 1e-9)
    yield below("Difference at 0 and ½", misfit(*values[:, [0, 50]]), 1e-9)


def _whole_and_parts(whole: np.ndarray, parts: np.ndarray) -> Checks:
    misfits = [misfit(parts[:, k], whole[:, k]) for k in range(4)]
    yield above("Least lead of the convolution's mean", (parts - whole)[:, 0].min(), -1e-12)
    yield below("Misfit of the first two moments", max(misfits[:2]), 0.1)
    yield above("Misfit of the next two", min(misfits[2:]), 0.1)


def _distributions(store: Result, noisy: int) -> Checks:
    for target, name in enumerate(("the whole", "the convolution")):
        direct = below("By a direct fit", store["probability_rmse"][noisy, target], 0.01)
        error = store["probability_rmse_pseudo_inverse"][noisy, target]
        yield below(
            f"RMSE of the probabilities of {name}, by the pseudo-inverse", error, 0.01, direct
        )


@entropy("fig:fig3", "entropy-moments-phase/unitary", "entropy-distributions/unitary")
def _(moments: Result, distributions: Result) -> Checks:
    """The mean is sub-additive. The convolution gives the whole's first two moments but not the
    next two. Both distributions can be reconstructed."""
    yield from _whole_and_parts(moments["sigma_moments"][0], moments["sigma_local_moments"][0])
    yield from _distributions(distributions, 0)


@entropy("fig:fig4", "entropy-moments-phase/dephased", "entropy-distributions/dephased")
def _(moments: Result, distributions: Result) -> Checks:
    """The same holds with dephasing, and the moments level off as the phase grows."""
    whole = moments["sigma_moments"][1]
    yield from _whole_and_parts(whole, moments["sigma_local_moments"][1])
    yield below(
        "Change over the last quarter",
        np.max(np.ptp(whole[90:], axis=0) / np.ptp(whole, axis=0)),
        0.01,
    )
    yield from _distributions(distributions, 1)


@entropy("fig:fig5", "entropy-moments-dephasing")
def _(store: Result) -> Checks:
    """The first two moments of the whole and the convolution agree, and strong dephasing makes all
    of them small."""
    whole, parts = store["sigma_moments"], store["sigma_local_moments"]
    yield below(
        "Misfit of the first two moments",
        max(misfit(parts[:, k], whole[:, k]) for k in (0, 1)),
        0.05,
    )
    yield below(
        "At Γ = 1.2, over their peaks", np.max(np.abs(whole[-1]) / np.abs(whole).max(axis=0)), 0.1
    )


def _moment_misfit(store: Result) -> float:
    found, true = store["moments_reconstructed_vandermonde"], store["sigma_moments"]
    return max(misfit(found[:, k], true[:, k]) for k in range(4))


@entropy("fig:fig6", "entropy-reconstruction-nodes")
def _(store: Result) -> Checks:
    """Both errors fall as nodes are added, and ten are enough. The two subsystems' moments are
    equal. Our errors cover four moments, and so start at five nodes."""
    enough = store.sweep["N"] >= 6
    yield ordered("RMSE of the moments, from N = 6", store["moment_rmse_vandermonde"][enough], -1)
    errors = store["probability_rmse_pseudo_inverse"]
    yield ordered("RMSE of the probabilities, from N = 6", errors[enough], -1)
    yield below("That at N = 10", errors[store.sweep["N"] == 10].item(), 0.01)
    yield below("Difference between the subsystems", misfit(*store["subsystem_moments"][0]), 1e-9)


@entropy("fig:Fig7", "entropy-reconstruction-unitary")
def _(store: Result) -> Checks:
    """With ten nodes the reconstructed moments are very close to the true ones at every phase."""
    yield below("Largest misfit", _moment_misfit(store), 0.05)


@entropy("fig:Fig9", "entropy-reconstruction-dephased")
def _(store: Result) -> Checks:
    """With dephasing the convolution's moments grow with the phase, and the reconstruction by the
    Fourier integral improves."""
    moments, errors = store["sigma_moments"], store["probability_rmse_fourier"]
    yield below(
        "Largest fall of a moment, over its peak",
        np.max(-np.diff(moments, axis=0) / moments.max(axis=0)),
        0.01,
    )
    yield below("Largest misfit of the moments", _moment_misfit(store), 0.05)
    yield below(
        "Error in the last quarter over that in the first",
        errors[-8:].mean() / errors[:8].mean(),
        0.5,
    )


@entropy("fig:Fig10", "entropy-reconstruction-dephasing")
def _(store: Result) -> Checks:
    """The moments vanish as the dephasing grows, and the reconstruction follows them."""
    moments = np.abs(store["sigma_moments"][:, :3])
    yield below("At Γ = 1.2, over their peaks", np.max(moments[-1] / moments.max(axis=0)), 0.1)
    yield below("Largest misfit of the moments", _moment_misfit(store), 0.05)
