"""The sections of a `field` scenario."""

import math
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.field.mesh import Mesh, rectangle
from noisecli.engines.estimate.sensors import Sensors
from noisecli.errors import suggest
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    Duration,
    Form,
    Integer,
    Positive,
    Problem,
    Rate,
    Reals,
    Scope,
    Section,
    Text,
    WrittenAs,
    at,
    default,
    for_each,
    within,
)
from noisecli.scenario.formulas import Formula
from noisecli.scenario.lists import OneOrEach, spread
from noisecli.scenario.operators import RealMatrix
from noisecli.tasks.estimate.field.gmsh import read_gmsh
from noisecli.tasks.estimate.settings.estimator import Horizon

MAX_VERTICES = 2_000_000
Weights = Annotated[Reals, within(0, strict=True)]


class Shape(Section):
    """The size of a built-in mesh."""

    width: Positive = default("1")
    """Along x."""
    height: Positive | None = None
    """By default the width."""
    cells: Annotated[Integer, within(1, 1400)]
    """Squares along the longer side; each makes two triangles."""


class MeshForm(Form):
    """Exactly one of a Gmsh `file`, a `rectangle` and an `l_shape`."""

    file: Text | None = None
    """A Gmsh file, in format 2.2 or 4.1."""
    rectangle: Shape | None = None
    """Or a rectangle."""
    l_shape: Shape | None = None
    """A rectangle without its upper right quarter."""
    refine: Annotated[Integer, within(0, 8)] = default("0")
    """How many times to cut each triangle into four."""

    def build(self, scope: Scope) -> Mesh:
        kind = self.one_of("file", "rectangle", "l_shape")
        given = getattr(self, kind)
        with at(kind):
            if kind == "file":
                mesh = scope.files.parse(given, read_gmsh)
            else:
                mesh = _rectangle(
                    given.width, given.height or given.width, given.cells, kind == "l_shape"
                )
        if len(mesh.points) * 4**self.refine > 2 * MAX_VERTICES:
            raise Problem(f"this would make over {MAX_VERTICES:,} vertices", "refine")
        for _ in range(self.refine):
            mesh = mesh.refined()
        return mesh


_rectangle = lru_cache(maxsize=4)(rectangle)


WrittenMesh = Annotated[Mesh, WrittenAs(MeshForm)]


class FieldSection(Section):
    """Diffusion in two dimensions."""

    mesh: WrittenMesh
    """The region and its triangles."""
    diffusivity: Rate
    """λ in ∂c/∂t = λ∇²c."""
    dirichlet: dict[str, Formula] = {}  # noqa: RUF012 (pydantic copies it)
    """The value on each named boundary, in x and y. At a shared vertex the later one wins."""
    initial: Formula | None = None
    """The true field at t = 0, in x and y. Simulations only, as are dt and duration."""
    dt: Duration | None = None
    """The time step of the true field."""
    duration: Duration | None = None
    """How long the true field is simulated."""

    def fixed_values(self, mesh: Mesh) -> np.ndarray:
        """Each vertex's Dirichlet value, or NaN."""
        values = np.full(len(mesh.points), np.nan)
        for name, formula in self.dirichlet.items():
            if name not in mesh.boundaries:
                raise Problem(
                    f"the mesh has no such boundary; {suggest(name, mesh.boundaries)}", name
                )
            if name in mesh.stray_edges:
                x, y = mesh.stray_edges[name][0]
                raise Problem(
                    f"its edge at ({x:g}, {y:g}) is no triangle's side, so no value can be held "
                    "there; in Gmsh, embed the curve in the surface, or take it out of this group",
                    name,
                )
            vertices = np.unique(mesh.boundaries[name])
            with at(name):
                values[vertices] = on_points(formula, mesh.points[vertices])
        if not np.isnan(values).any():
            raise ValueError("every vertex is on a Dirichlet boundary; use a finer mesh")
        return values


def on_points(formula: Formula, points: np.ndarray) -> np.ndarray:
    return formula.at(x=points[:, 0], y=points[:, 1])


def whole_steps(span: float, step: float) -> int:
    if not math.isclose(span / step, round(span / step), rel_tol=1e-9):
        raise ValueError(f"{span:g} must be a whole number of steps of {step:g}")
    return round(span / step)


class FieldSensors(Section):
    """Threshold sensors at points of the field."""

    count: Annotated[Integer, within(1, 1e5)] | None = None
    """This many sensors at random places,"""
    positions: RealMatrix | None = None
    """or one row [x, y] for each."""
    thresholds: OneOrEach[Distribution]
    """A number or a distribution, for all sensors or for each."""
    noise: OneOrEach[Distribution]
    """The distribution of the noise that is added before the threshold, for all or for each."""
    hysteresis: Annotated[Reals, within(0)] = default("0")
    """The full width of the band around each threshold in which a sensor keeps its reading."""
    redraw: bool = False
    """Draw the random places and thresholds anew in each trial, rather than once from the seed."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        self.one_of("count", "positions")
        if self.positions is not None and self.positions.shape[1] != 2:
            raise Problem("expected one row [x, y] for each sensor", "positions")
        for name in ("thresholds", "noise"):
            with at(name):
                spread(getattr(self, name), self.size, "sensor")
        with at("hysteresis"):
            for_each(self.hysteresis, self.size, "sensor")
        return self

    @property
    def size(self) -> int:
        return self.count or len(self.positions)  # type: ignore[arg-type]

    def place(self, mesh: Mesh, rng: np.random.Generator) -> tuple[np.ndarray, Sensors]:
        places, levels = rng.spawn(2)
        positions = (
            mesh.random_points(places, self.size) if self.positions is None else self.positions
        )
        thresholds = [
            law.sample(levels, 1)[0] for law in spread(self.thresholds, self.size, "sensor")
        ]
        return positions, Sensors(
            thresholds, spread(self.noise, self.size, "sensor"), self.hysteresis
        )


class FieldEstimator(Section):
    """The filter of a field."""

    method: Literal["mhmap", "fast_mhmap", "fast_kalman", "open_loop"]
    """The exact filter; two stages that end in a window or in a Kalman filter; or no sensors."""
    mesh: WrittenMesh | None = None
    """The filter's own. By default the field's."""
    dt: Positive | None = None
    """The time between readings, and the filter's step. By default the field's."""
    horizon: Horizon
    """N: the last N + 1 samples are used."""
    prior: Formula
    """The guess at the first field, in x and y."""
    arrival_weight: Positive
    """1 / variance of the field at the window's start, at every vertex."""
    process_weight: Positive
    """1 / variance of the model's error per step, at every vertex."""
    order: Annotated[Integer, within(0, 1)] = default("0")
    """For fast_mhmap, K: a sensor's value (0) or its slope (1) is nearly constant."""
    gating: bool = True
    """For fast_mhmap: leave out a sensor whose steady reading agrees with the model."""
    local_arrival_weight: Weights | None = None
    """For fast_mhmap's first stage: a number, or one each for the value and the slope."""
    local_process_weight: Weights | None = None
    """`fast_mhmap`: the same for its first stage; for order 1 a pair."""
    sensor_weight: Weights | None = None
    """For fast_mhmap's second stage: the precision of the first stage's values."""
