import numpy as np

from noisecli.numerics.compiled import kernel
from noisecli.numerics.simd import WIDTH, aligned, load, multiply_add, plus_i_times, repeated, store


@kernel
def combine(a, b, out):
    tripled_plus_b = multiply_add(repeated(3.0), load(a, 2), load(b, 0))
    store(out, 0, plus_i_times(tripled_plus_b, load(b, 0)))


def test_pack_arithmetic_matches_numpy():
    a = np.arange(5) + 1j * np.arange(5, 10)
    b = aligned(np.array([1 + 2j, -3j, 4, 5 - 6j]))
    out = np.zeros(4, complex)
    combine(a, b, out)
    assert b.ctypes.data % (8 * WIDTH) == 0
    np.testing.assert_array_equal(out, 3 * a[1:] + b + 1j * b)
