from dataclasses import dataclass

import mpmath as mp
import numpy as np
import optimiser
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.stats import norm
from support import seeds

from noisecli.engines.estimate import estimator
from noisecli.engines.estimate.horizon import penalties
from noisecli.estimators import (
    Bounds,
    LinearPlant,
    Logistic,
    MovingHorizon,
    NonlinearPlant,
    Normal,
    OpenLoop,
    ParticleFilter,
    Polyhedron,
    Sensors,
    Status,
)

METHODS = ("lsmhe", "pwmhe", "mhmap")


@dataclass
class Example:
    """A rotating two-state plant with a moving binary threshold and a three-level quantiser."""

    seed: int
    steps: int = 7
    noise: str = "normal"
    nonlinear: bool = False

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.A = 0.95 * np.array([[0.6, 0.8], [-0.8, 0.6]]) + 0.05 * rng.normal(size=(2, 2))
        self.B, self.C = rng.normal(size=(2, 1)), rng.normal(size=(2, 2))
        self.u, self.prior = 0.3 * rng.normal(size=(self.steps, 1)), rng.normal(size=2)
        law = Normal(0, 0.3) if self.noise == "normal" else Logistic(0, 0.3)
        self.sensors = Sensors([lambda t: 0.3 * np.sin(t), [-0.4, 0.5]], law)
        self.plant = LinearPlant(self.A, self.B, C=self.C)
        if self.nonlinear:
            self.plant = NonlinearPlant(lambda x, u, t: self.f(x, u), self.g, states=2, inputs=1)
        times = np.arange(self.steps, dtype=float)
        self.states = self.plant.trajectory(rng.uniform(-1, 1, 2), self.u, times)[:-1]
        outputs = self.plant.outputs(self.states) + rng.uniform(-0.1, 0.1, (self.steps, 2))
        self.edges = np.array(
            [
                [[-np.inf, 0.3 * np.sin(t), np.inf, np.inf], [-np.inf, -0.4, 0.5, np.inf]]
                for t in times
            ]
        )
        self.levels = (outputs[:, :, None] >= self.edges[:, :, 1:]).sum(axis=2).astype(float)
        self.levels[rng.random(self.levels.shape) < 0.15] = np.nan
        self.P, self.Q = np.array([[2, 0.5], [0.5, 1]]), np.array([[20, -4], [-4, 30]])

    def f(self, x, u):
        return self.A @ x + self.B @ u + self.nonlinear * 0.1 * np.sin(x[::-1])

    def g(self, x):
        return self.C @ x + self.nonlinear * 0.2 * np.tanh(x)

    def estimator(self, method, horizon=3, **options):
        weights = {"arrival_weight": self.P, "process_weight": self.Q, "sensor_weight": 8}
        return MovingHorizon(
            self.plant,
            self.sensors,
            method=method,
            horizon=horizon,
            prior=self.prior,
            **weights,
            **options,
        )

    def reference(self, method, **limits):
        problem = {"f": self.f, "g": self.g, "P": self.P, "Q": self.Q, "R": 8, "method": method}
        problem |= {"noise": optimiser.noise_of(self.noise, 0.3)} | limits
        return optimiser.track(problem, self.prior, 3, self.u, self.levels, self.edges)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize(
    ("method", "noise"), [*((method, "normal") for method in METHODS), ("mhmap", "logistic")]
)
@settings(max_examples=3)
@given(seed=seeds, constrained=st.booleans())
def test_against_an_independent_optimiser(method, noise, nonlinear, seed, constrained):
    example, limits, bounds = Example(seed, noise=noise, nonlinear=nonlinear), {}, None
    if constrained:
        rows = np.array([[1, 0], [-1, 1], [0, -1]])
        ceiling = (example.states @ rows.T).max(axis=0) + 0.01
        limits = {"state": (rows, ceiling), "disturbance": 0.03, "noise_bound": 0.11}
        bounds = Bounds(Polyhedron.below(rows, ceiling), Polyhedron.box([-0.03] * 2, 0.03), 0.11)
    found = example.estimator(method, bounds=bounds).run(example.levels, example.u)
    estimates, window = example.reference(method, **limits)
    assert not found.status.any()
    assert_allclose(found.estimate, estimates, atol=2e-6)
    assert_allclose(found.smoothed[-4:], window, atol=2e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("arrival", ["fixed", "adaptive"])
def test_steps_and_chunks_give_the_same_track(method, arrival, monkeypatch):
    example = Example(1, steps=30)
    whole = example.estimator(method, 5, arrival=arrival).run(example.levels, example.u)
    stepper, oldest = example.estimator(method, 5, arrival=arrival), []
    for t in range(30):
        assert_allclose(
            stepper.step(example.levels[t], example.u[t]), whole.estimate[t], atol=1e-13
        )
        oldest.append(stepper.window[0])
    assert_allclose(whole.smoothed, [*oldest[5:-1], *stepper.window], atol=1e-13)
    monkeypatch.setattr(estimator, "CHUNK", 4)
    chunked = example.estimator(method, 5, arrival=arrival).run(example.levels, example.u)
    assert_allclose(chunked.smoothed, whole.smoothed, atol=1e-13)


@given(
    seeds,
    st.sampled_from([(1e6, 1e-8, 1e6), (1e-8, 1, 1), (1e-6, 1e10, 1e4)]),
    st.sampled_from(METHODS),
)
def test_extreme_weights_against_sixty_digits(seed, weights, method):
    (P, Q, R), example = weights, Example(seed)
    plant, levels = LinearPlant(example.A, C=example.C), np.minimum(example.levels, 1)
    options = {"arrival_weight": P, "process_weight": Q, "sensor_weight": R, "prior": example.prior}
    found = MovingHorizon(
        plant, Sensors([0.1, 0.1], Normal(0, R**-0.5)), method=method, horizon=6, **options
    )
    assert not found.run(levels).status.any()
    signs = np.nan_to_num(2 * levels - 1)

    def term(k, i, z):
        gap, sign = z - mp.mpf(0.1), int(signs[k, i])
        if method == "mhmap":
            s = sign * gap * mp.sqrt(R)
            mills = mp.npdf(s) / mp.ncdf(s)
            return -sign * mills * mp.sqrt(R), sign**2 * mills * (mills + s) * R
        # A hinge within rounding of its corner may count as active.
        on = (
            sign and sign * gap < 1e-14
            if method == "pwmhe"
            else k < 6 and sign * signs[k + 1, i] < 0
        )
        return (R * gap, R) if on else (0, 0)

    distance = optimiser.distance_from_optimum(
        found.window, example.A, example.C, example.prior, P, Q, term
    )
    assert distance < 1e-7


@pytest.mark.parametrize("kind", [penalties.PROBIT, penalties.LOGISTIC])
@pytest.mark.parametrize("a", [-5000, -38, -5.01, -4.99, -0.3, 2, 9])
@pytest.mark.parametrize("width", [0.01, 3, 25, np.inf])
@mp.workdps(80)
def test_penalties_against_mpmath(kind, a, width):
    cdf = mp.ncdf if kind == penalties.PROBIT else lambda s: 1 / (1 + mp.exp(-s))

    def cost(s):
        near, far = sorted([s, width - s])
        return -mp.log(cdf(near) - (cdf(-far) if far < mp.inf else 0))

    arguments = np.array([kind]), np.array([a], float), np.array([width - a], float)
    (slope,), (curvature,) = penalties.all_derivatives(*arguments)
    assert_allclose(
        penalties.costs(arguments[0], arguments[1][None], arguments[2][None]),
        float(cost(mp.mpf(a))),
        1e-11,
    )
    assert_allclose(slope, float(mp.diff(cost, a)), 1e-10)
    assert_allclose(curvature, float(mp.diff(cost, a, 2)), 1e-6, atol=1e-29)


@pytest.mark.parametrize("noise", [Normal(0, 1e-3), Logistic(0, 1e-3), Normal(0, 1e-9)])
@pytest.mark.parametrize("weight", [1e-4, 1, 1e9])
def test_a_prior_thousands_of_deviations_away(noise, weight):
    options = {
        "method": "mhmap",
        "horizon": 4,
        "prior": -50,
        "arrival_weight": weight,
        "process_weight": 1,
    }
    found = MovingHorizon(LinearPlant([[1]], C=[[1]]), Sensors([0], noise), **options)
    track = found.run([[1], [1], [0], [1], [0], [0], [1]] * 3)
    assert set(track.status) <= {Status.SOLVED, Status.MODEL_REJECTED}  # The prior is absurd.
    scale = mp.mpf(getattr(noise, "std", 0) or noise.scale)

    def excess(x):
        s = x / scale
        pull = mp.npdf(s) / mp.ncdf(s) if isinstance(noise, Normal) else 1 / (1 + mp.exp(s))
        return weight * (x + 50) - pull / scale

    with mp.workdps(60):
        first = track.estimate[0, 0]
        assert excess(mp.mpf(first) - 1e-10) < 0 < excess(mp.mpf(first) + 1e-10)


def test_adaptive_least_squares_is_the_full_information_estimate():
    example = Example(4, steps=40)
    short = example.estimator("lsmhe", 2, arrival="adaptive").run(example.levels, example.u)
    whole = example.estimator("lsmhe", 40).run(example.levels, example.u)
    assert_allclose(short.estimate, whole.estimate, atol=1e-12)


def test_infeasible_windows_drop_their_bounds_in_order():
    plant, sensors = LinearPlant([[1]], [[1]], C=[[1], [1]]), Sensors([0, 1])
    bounds = Bounds(Polyhedron.box(-2, 2), Polyhedron.box(-0.1, 0.1), noise=0.01)
    options = {
        "method": "pwmhe",
        "horizon": 1,
        "prior": 0.5,
        "arrival_weight": 1,
        "process_weight": 1,
    }
    readings, inputs = np.array([[1, 0]] * 9), np.zeros((9, 1))
    readings[2], inputs[6] = [0, 1], 10  # Below 0 yet above 1; then a kick out of the box.
    track = MovingHorizon(plant, sensors, bounds=bounds, **options).run(readings, inputs)
    assert track.status.tolist() == [0, 0, 2, 2, 0, 0, 0, 3, 0]
    assert np.abs(track.estimate).max() <= 2 + 1e-11


def test_osqp_is_set_up_once_and_lands_near_the_optimum(monkeypatch):
    import osqp

    from noisecli.engines.estimate.horizon.first_guess import QuadraticProgram

    setups, guesses, solve, setup = [], [], QuadraticProgram.solve, osqp.OSQP.setup
    monkeypatch.setattr(osqp.OSQP, "setup", lambda *a, **k: setups.append(setup(*a, **k)))
    monkeypatch.setattr(
        QuadraticProgram, "solve", lambda *a: guesses.append(solve(*a)) or guesses[-1]
    )
    example, checked = Example(2, steps=25), 0
    found = example.estimator(
        "pwmhe", arrival="adaptive", bounds=Bounds(Polyhedron.box([-0.2] * 2, 0.2))
    )
    for t in range(25):
        guesses.clear()
        found.step(example.levels[t], example.u[t])
        for guess, _ in guesses:
            assert_allclose(guess, found.window, atol=5e-3)
            checked += 1
    assert (len(setups), checked > 15) == (1, True)


def test_the_particle_filter_against_a_grid():
    rng, grid = np.random.default_rng(0), np.linspace(-6, 6, 1201)
    readings, belief, means = rng.integers(0, 2, (15, 1)), norm.pdf(grid, 0.5, 1), []
    for (reading,) in readings:
        belief *= norm.cdf((2 * reading - 1) * (grid + 0.1 - 0.2) / 0.5)
        means.append(belief @ grid / belief.sum())
        belief = norm.pdf(grid[:, None], 0.9 * grid, 0.25) @ belief / belief.sum()
    parts = LinearPlant([[0.9]], C=[[1]]), Sensors([0.2], Normal(0.1, 0.5))
    options = {"prior": 0.5, "arrival_weight": 1, "process_weight": 16, "particles": 4000}
    runs = np.array(
        [ParticleFilter(*parts, seed=s, **options).run(readings).estimate[:, 0] for s in range(30)]
    )
    assert np.all(np.abs(runs.mean(axis=0) - means) < 5 * runs.std(axis=0) / 30**0.5)


def test_discretisation_against_an_ode_solver():
    A, B, u = np.array([[0, 1], [-4, -0.3]]), np.array([[0], [1e9]]), np.full((11, 1), 1e-9)
    exact = solve_ivp(lambda t, x: A @ x + [0, 1], (0, 2), [1, 0], rtol=1e-12, atol=1e-14).y[:, -1]

    def error(plant):
        track = OpenLoop(plant, Sensors([0]), prior=[1, 0]).run(np.zeros((11, 1)), u)
        return np.abs(track.estimate[-1] - exact).max()

    assert error(LinearPlant(A, B, C=[[1, 0]], dt=0.2, continuous=True)) < 1e-11
    functions = lambda x, u, t: A @ x + B @ u, lambda x: x[:1]
    errors = [
        error(NonlinearPlant(*functions, states=2, inputs=1, dt=0.2, continuous=True, substeps=n))
        for n in (8, 16)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.15)


def test_readings_in_any_binary_form_and_refusals():
    def fresh():
        options = {"horizon": 2, "prior": 0, "arrival_weight": 1, "process_weight": 1}
        return MovingHorizon(LinearPlant([[1]], C=[[1]]), Sensors([-1]), method="pwmhe", **options)

    assert_array_equal(
        [fresh().step([form])[0] for form in (0, -1, False, None)], [-0.5, -0.5, -0.5, 0]
    )
    for readings, inputs, cause in (
        ([2], None, "from 0 to 1"),
        ([1, 1], None, "one per sensor"),
        ([1], [3], "inputs"),
    ):
        with pytest.raises(ValueError, match=cause):
            fresh().step(readings, inputs)


def test_an_overflow_is_not_called_solved():
    options = {
        "method": "pwmhe",
        "horizon": 2,
        "prior": 1,
        "arrival_weight": 1,
        "process_weight": 1,
    }
    track = MovingHorizon(LinearPlant([[1e30]], C=[[1]]), Sensors([0]), **options).run(
        np.ones((20, 1))
    )
    assert track.status[-1] == Status.UNCONVERGED


def walker(size=1, **options):
    """Independent random walks, each with its own switch at 2."""
    units = np.broadcast_to(options.pop("units", 1.0), size)
    plant = LinearPlant(np.eye(size), np.diag(units), C=np.diag(1 / units))
    given = {
        "method": "mhmap",
        "horizon": 10,
        "prior": 0,
        "arrival_weight": units**-2,
        "process_weight": units**-2,
    }
    return MovingHorizon(plant, Sensors([2] * size, Normal(0, 0.2)), **given | options)


@pytest.mark.parametrize("units", [(1.0, 1.0), (1e-12, 1e5)])
@pytest.mark.parametrize("other", [np.inf, 1e20])
def test_a_bound_holds_whatever_the_scale_of_the_others(units, other):
    bounds = Bounds(Polyhedron.box(-np.inf, [units[0], other]), noise=[other, other])
    track = walker(2, units=units, bounds=bounds).run(np.ones((15, 2)), np.zeros((15, 2)))
    assert not track.status.any()
    assert_allclose(track.estimate[:, 0], units[0], 1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_state_at_rest_on_a_bound_of_zero(method):
    for disturbance in (None, Polyhedron.box(0, 0)):
        bounds = Bounds(Polyhedron.box(0, np.inf), disturbance)
        track = walker(method=method, bounds=bounds).run(np.zeros((30, 1)), np.zeros((30, 1)))
        assert not track.status.any()
        assert np.abs(track.estimate).max() < 1e-12


def test_the_adaptive_arrival_remembers_what_the_bounds_forced():
    silent, options = np.full((81, 1), np.nan), {"arrival": "adaptive", "arrival_weight": 1e6}
    drift = walker(bounds=Bounds(disturbance=Polyhedron.box(0.02, 0.03)), **options)
    assert_allclose(
        drift.run(silent, np.zeros((81, 1))).estimate[:, 0], 0.02 * np.arange(81), atol=1e-9
    )
    flow = np.where(np.arange(81) < 60, 0.1, -0.02)[:, None]
    tank = walker(bounds=Bounds(Polyhedron.box(0, 1)), **options).run(silent, flow)
    assert_allclose(tank.estimate[-1], 0.6, 1e-8)


@pytest.mark.parametrize("offset", [1e4, 5e6])
def test_a_nonlinear_plant_far_from_the_origin(offset):
    def track(origin):
        plant = NonlinearPlant(lambda x, u, t: x + 0.3, lambda x: np.sin(x - origin), states=1)
        options = {"horizon": 5, "prior": origin + 0.4, "arrival_weight": 1, "process_weight": 400}
        readings = np.sin(0.3 * np.arange(40))[:, None] > 0.2
        return MovingHorizon(plant, Sensors([0.2], Normal(0, 0.1)), method="mhmap", **options).run(
            readings
        )

    far = track(offset)
    assert not far.status.any()
    assert_allclose(far.estimate - offset, track(0).estimate, atol=1e-4)


@np.errstate(invalid="ignore")
def test_a_start_on_the_edge_of_the_domain():
    def fill(x, u, t):
        x += 0.1 - 0.1 * np.sqrt(x)  # In place, which must do no harm.
        return x

    plant, sensors = NonlinearPlant(fill, lambda x: x, states=1), Sensors([0.5], Normal(0, 0.05))
    truth = plant.trajectory(np.zeros(1), np.zeros((40, 0)), np.arange(40))[:-1]
    options = {"prior": 0, "arrival_weight": 25, "process_weight": 1e4}
    bounded = MovingHorizon(
        plant, sensors, method="mhmap", horizon=4, bounds=Bounds(Polyhedron.box(0, 2)), **options
    )
    for found in (bounded, ParticleFilter(plant, sensors, **options)):
        assert np.abs(found.run(truth > 0.5).estimate - truth)[20:].max() < 2 * 0.05


def test_particles_that_have_lost_the_state_say_so():
    parts = LinearPlant([[1]], C=[[1]]), Sensors([5], Normal(0, 0.5))
    readings = np.random.default_rng(0).integers(0, 2, (100, 1))
    for prior, lost in ((0, True), (5, False)):
        found = ParticleFilter(*parts, prior=prior, arrival_weight=1, process_weight=1e6)
        assert found.run(readings).status[50:].any() == lost
