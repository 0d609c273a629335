"""Reading a Gmsh mesh."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from noisecli.engines.estimate.field.mesh import Mesh
from noisecli.scenario.files import decode

_ADVICE = "save it from Gmsh as a .msh file of version 2.2 or 4.1"


def read_gmsh(content: bytes) -> Mesh:
    """Quadrilaterals are cut in two, and curved elements keep their corners.

    Each physical curve is a boundary, under its name or else its number.
    """
    if not is_binary(content):
        lines = (line.strip() for line in decode(content).split("\n"))
        content = "".join(f"{line}\n" for line in lines if line).encode()
    source = _parsed(content)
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
    return Mesh.of(points[:, :2], np.vstack(triangles).astype(int), _curves(source))


def _parsed(content: bytes) -> Any:
    import meshio

    if b"$MeshFormat" not in content[:1000] or b"$EndElements" not in content:
        raise ValueError(f"this is not a whole Gmsh mesh; {_ADVICE}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.msh")  # meshio reads with np.fromfile, which needs a real file.
        path.write_bytes(content)
        try:
            with (
                contextlib.redirect_stderr(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                return meshio.gmsh.read(path)
        except Exception as error:  # A damaged file can raise nearly anything.
            cause = str(error).strip() or type(error).__name__
            raise ValueError(f"the mesh cannot be read ({cause}); {_ADVICE}") from None


def is_binary(content: bytes) -> bool:
    return bool(re.search(rb"\$MeshFormat\s+\S+ 1 ", content[:1000]))


def _curves(source: Any) -> dict[str, np.ndarray]:
    names = {
        int(tag): name for name, (tag, dimension) in source.field_data.items() if dimension == 1
    }
    tags = source.cell_data.get("gmsh:physical", [])
    if len(tags) != len(source.cells):
        tags = [np.zeros(len(block.data), int) for block in source.cells]
    parts: dict[str, list[np.ndarray]] = {}
    for index, block in enumerate(source.cells):
        if block.dim != 1:
            continue
        for tag in set(tags[index].tolist()) - {0}:
            parts.setdefault(names.get(tag, str(tag)), []).append(
                block.data[tags[index] == tag, :2]
            )
        # In version 4 a curve may be in several groups, of which the tags give only the first.
        for name in names.values():
            if name in source.cell_sets and source.cell_sets[name][index] is not None:
                parts.setdefault(name, []).append(
                    block.data[source.cell_sets[name][index].astype(int), :2]
                )
    return {name: np.vstack(edges).astype(int) for name, edges in sorted(parts.items())}
