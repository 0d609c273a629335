"""Reading a Gmsh mesh."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from noisecli.engines.estimate.field.mesh import Mesh
from noisecli.scenario.files import Understood
from noisecli.scenario.readers.text import decode
from noisecli.tasks.estimate.field import gmsh_groups

_ADVICE = "save it from Gmsh as a .msh file of version 2.2 or 4.1"


def read_gmsh(content: bytes) -> Understood[Mesh]:
    """Quadrilaterals are cut in two, and curved elements keep their corners.

    Each physical curve is a boundary, under its name or else its number.
    """
    form = gmsh_groups.Format.of(content)
    if form is None or not form.is_binary:
        lines = (line.strip() for line in decode(content).split("\n"))
        content = "".join(f"{line}\n" for line in lines if line).encode()
        form = gmsh_groups.Format.of(content)
    if form is None or b"$EndElements" not in content:
        raise ValueError(f"this is not a whole Gmsh mesh; {_ADVICE}")
    if b"$PartitionedEntities" in content:
        raise ValueError("the mesh is partitioned; save it whole")
    names_section, content = gmsh_groups.cut_section(content, b"PhysicalNames")
    entities_section, content = gmsh_groups.cut_section(content, b"Entities")
    try:
        source = _parsed(content)
        groups = gmsh_groups.groups_of_curves(entities_section, form)
    except Exception as error:  # A damaged file can raise nearly anything.
        cause = str(error).strip() or type(error).__name__
        raise ValueError(f"the mesh cannot be read ({cause}); {_ADVICE}") from None
    boundaries = _boundaries(source, groups, gmsh_groups.curve_group_names(names_section))
    mesh = Mesh.of(source.points[:, :2], _triangles(source), boundaries)
    sizes = ", ".join(f"{name} ({len(edges):,} edges)" for name, edges in mesh.boundaries.items())
    account = [
        f"a Gmsh mesh of version {form.version}, with {len(mesh.points):,} vertices, "
        f"{len(mesh.triangles):,} triangles and an area of {mesh.areas.sum():.6g}",
        f"boundaries: {sizes}",
    ]
    return Understood(mesh, account)


def _triangles(source: Any) -> np.ndarray:
    points, triangles = source.points, []
    for block in source.cells:
        if block.dim == 3:
            raise ValueError("the mesh has volume elements, but the field is two-dimensional")
        if block.dim == 2:
            triangles.append(block.data[:, :3])
        if block.type.startswith("quad"):
            triangles.append(block.data[:, [0, 2, 3]])
    if not triangles:
        raise ValueError(
            "there are no triangles; in Gmsh, mesh in 2D and put the surface in a physical group"
        )
    if np.ptp(points[:, 2]) > 1e-9 * np.ptp(points[:, :2], axis=0).max():
        raise ValueError("the mesh must lie in the x-y plane")
    return np.vstack(triangles).astype(int)


def _parsed(content: bytes) -> Any:
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")  # meshio reads with np.fromfile, which needs a real file.
        path.write_bytes(content)
        with contextlib.redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
            return meshio.gmsh.read(path)


def _boundaries(
    source: Any, groups_of_curves: dict[int, set[int]], names: dict[int, str]
) -> dict[str, np.ndarray]:
    """Version 4 gives each curve's groups. Version 2 repeats an edge for each of its groups."""
    edges_by_group: dict[int, list[np.ndarray]] = {}
    tags = source.cell_data.get("gmsh:geometrical" if groups_of_curves else "gmsh:physical", [])
    for block, block_tags in zip(source.cells, tags, strict=False):
        if block.dim != 1:
            continue
        for tag in set(block_tags.tolist()):
            groups = groups_of_curves.get(tag, set()) if groups_of_curves else {abs(tag)} - {0}
            for group in groups:
                edges_by_group.setdefault(group, []).append(block.data[block_tags == tag, :2])
    edges_by_name: dict[str, list[np.ndarray]] = {}
    for group, parts in edges_by_group.items():
        if group not in names and str(group) in names.values():
            raise ValueError(f"'{group}' is one physical curve's number and another's name")
        edges_by_name.setdefault(names.get(group, str(group)), []).extend(parts)
    return {name: np.vstack(parts).astype(int) for name, parts in sorted(edges_by_name.items())}
