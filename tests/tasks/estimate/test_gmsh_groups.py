"""A boundary keeps all of its curves, however Gmsh has grouped them."""

import struct

import pytest

from noisecli.tasks.estimate.field.gmsh import read_gmsh
from noisecli.tasks.estimate.field.gmsh_groups import Format, groups_of_curves

# A unit square whose curves 1 and 2 are its left and its right side.
NODES_4 = "$Nodes|1 4 1 4|2 1 0 4|1|2|3|4|0 0 0|0 1 0|1 0 0|1 1 0|$EndNodes"
ELEMENTS_4 = "$Elements|3 4 1 4|1 1 1 1|1 1 2|1 2 1 1|2 3 4|2 1 2 2|3 1 3 4|4 1 4 2|$EndElements"


def boundaries(*sections):
    mesh = read_gmsh("|".join(sections).replace("|", "\n").encode()).value
    sides = {name: set(mesh.points[edges][:, 0, 0]) for name, edges in mesh.boundaries.items()}
    del sides["all"]
    return sides


def version_4(names, left, right, surface):
    def groups(tags):
        return " ".join(map(str, [len(tags), *tags]))

    entities = f"0 2 1 0|1 0 0 0 0 1 0 {groups(left)} 0|2 1 0 0 1 1 0 {groups(right)} 0"
    return boundaries(
        "$MeshFormat|4.1 0 8|$EndMeshFormat",
        "|".join(["$PhysicalNames", str(len(names)), *names, "$EndPhysicalNames"]),
        f"$Entities|{entities}|1 0 0 0 1 1 0 {groups(surface)} 0|$EndEntities",
        NODES_4,
        ELEMENTS_4,
    )


@pytest.mark.parametrize(
    ("names", "left", "right", "surface", "expected"),
    [
        (['1 1 "hot wall"'], [1], [-1], [2], {"hot wall": {0, 1}}),
        ([], [5, 6], [6], [2], {"5": {0}, "6": {0, 1}}),
        (['1 1 "hot"', '2 1 "hot"'], [1], [], [1], {"hot": {0}}),
        (['1 1 "hot"'], [], [1], [], {"hot": {1}}),
    ],
    ids=["reversed", "two unnamed groups", "name shared with a surface", "partly in groups"],
)
def test_version_4(names, left, right, surface, expected):
    assert version_4(names, left, right, surface) == expected


def test_version_2_with_a_reversed_curve():
    found = boundaries(
        '$MeshFormat|2.2 0 8|$EndMeshFormat|$PhysicalNames|2|1 1 "hot"|2 1 "hot"|$EndPhysicalNames',
        "$Nodes|4|1 0 0 0|2 0 1 0|3 1 0 0|4 1 1 0|$EndNodes",
        "$Elements|4|1 1 2 1 1 1 2|2 1 2 -1 2 3 4|3 2 2 1 1 1 3 4|4 2 2 1 1 1 4 2|$EndElements",
    )
    assert found == {"hot": {0, 1}}


def test_binary_entities():
    point = struct.pack("=i3dQ", 1, 0, 0, 0, 0)
    curve = struct.pack("=i6dQ2iQ2i", 7, *[0] * 6, 2, 5, -6, 2, 1, -1)
    section = struct.pack("=4Q", 1, 1, 0, 0) + point + curve
    assert groups_of_curves(section, Format("4.1", True, 8)) == {7: {5, 6}}
