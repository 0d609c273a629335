"""Kernels and their cache. These tests fail if numba changes the private parts that we use."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import caching
from numba.core.codegen import CPUCodeLibrary
from support import CONFIGS

from noisecli.numerics import compiled
from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compile_notice import NOTICE

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "from noisecli.numerics.compiled import kernel\n"
SOURCES = {
    "__init__.py": "",
    "unrelated.py": "NUMBER = 1\n",
    "constants.py": "FACTOR = 2\n",
    "far/__init__.py": "from .callee import scaled\n",
    "far/callee.py": HEADER + "from toy import (\n    constants,\n)\n"
    "@kernel\ndef scaled(x):\n    return constants.FACTOR * x\n",
    "caller.py": HEADER + "from toy.far import scaled\n"
    "@kernel\ndef answer(x):\n    return scaled(x) + 1\n",
}


def forget_toy():
    for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
        del sys.modules[name]
    for remembered in compiled._source_digest, compiled._source, compiled._imported_files:
        remembered.cache_clear()


def fresh_kernel():
    """The toy package's kernel, as a new process would find it."""
    forget_toy()
    return importlib.import_module("toy.caller").answer


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel calls one in another folder, which uses a third file's constant."""
    folder = tmp_path / "toy"
    (folder / "far").mkdir(parents=True)
    for name, source in SOURCES.items():
        (folder / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    yield folder
    forget_toy()


def test_code_is_kept_in_our_files_and_survives_an_unrelated_edit(toy):
    assert fresh_kernel()(10) == 21
    assert len(list(toy.rglob("*.nbc"))) == 1
    assert not list(toy.rglob("*.nbi")), "numba wrote its own index"
    (toy / "unrelated.py").write_text("NUMBER = 2\n")
    answer = fresh_kernel()
    assert answer(10) == 21
    assert answer.for_python.stats.cache_hits and not answer.for_python.stats.cache_misses


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [("far/callee.py", "* x", "+ x", 13), ("constants.py", "2", "3", 31)],
)
def test_an_edit_to_anything_that_a_kernel_uses_is_noticed(toy, file, old, new, expected):
    assert fresh_kernel()(10) == 21
    (toy / file).write_text(SOURCES[file].replace(old, new))
    assert fresh_kernel()(10) == expected


def test_a_damaged_file_is_replaced(toy):
    fresh_kernel()(10)
    for path in toy.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert fresh_kernel()(10) == 21
    answer = fresh_kernel()
    assert answer(10) == 21 and answer.for_python.stats.cache_hits


def test_kernels_work_in_silence_when_no_folder_is_writable(toy, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert fresh_kernel()(10) == 21
    assert not list(toy.rglob("*.nb?"))


def test_a_changed_numba_gives_right_results_and_a_warning(toy, monkeypatch):
    monkeypatch.setattr(caching.IndexDataCacheFile, "load", lambda self, key, more: None)
    with pytest.warns(RuntimeWarning, match="the cache of numba"):
        assert fresh_kernel()(10) == 21
    assert not list(toy.rglob("*.nb?"))


def test_a_full_disk_gives_right_results_and_a_warning(toy, monkeypatch):
    def no_space(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", no_space)
    with pytest.warns(RuntimeWarning, match="No space left"):
        assert fresh_kernel()(10) == 21


def test_a_wait_for_the_compiler_is_announced_once_and_only_then(tmp_path):
    def errors(*options):
        command = [sys.executable, "-m", "noisecli", "run", CONFIGS / "heat-qubit.yaml", "--force"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [*command, *options], env=environment, capture_output=True, check=True
        )
        return done.stderr.decode()

    assert errors().count(NOTICE) == 1
    assert NOTICE not in errors()


@by_reference
class Inner(NamedTuple):
    weights: np.ndarray


@by_reference
class Outer(NamedTuple):
    values: np.ndarray
    same_values: np.ndarray
    count: int
    inner: Inner


@compiled.in_place
def add_weights(outer):
    for i in range(outer.count):
        outer.values[i + 1] = outer.same_values[i] + outer.inner.weights[i]


@compiled.in_place
def add_weights_twice(outer):
    add_weights(outer)
    outer.values[0] += 1
    add_weights(outer)


def test_a_tuple_by_reference_shares_its_arrays_and_leaks_none():
    values, weights = np.zeros(101), np.arange(100.0)
    outer = Outer(values, values, 100, Inner(weights))
    add_weights(outer)
    assert values[1:].tolist() == weights.cumsum().tolist()
    references = sys.getrefcount(values), sys.getrefcount(weights)
    add_weights_twice(outer)
    assert values[1:].tolist() == (1 + weights.cumsum()).tolist()
    assert (sys.getrefcount(values), sys.getrefcount(weights)) == references


def test_a_callee_gets_no_machine_code_of_its_own(toy, monkeypatch):
    finished, finish = [], CPUCodeLibrary._finalize_final_module
    optimised, optimise = [], CPUCodeLibrary._optimize_final_module

    def noting(names, method):
        return lambda library: names.append(library.name.partition("_")[0]) or method(library)

    monkeypatch.setattr(CPUCodeLibrary, "_finalize_final_module", noting(finished, finish))
    monkeypatch.setattr(CPUCodeLibrary, "_optimize_final_module", noting(optimised, optimise))
    assert fresh_kernel()(10) == 21
    assert "answer" in finished and "scaled" not in finished
    assert "answer" in optimised and "scaled" not in optimised
