import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skapnea.dsp import ischt, scht

j = 1j
H8 = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [1, 1, j, j, -1, -1, -j, -j],
        [1, j, -1, -j, 1, j, -1, -j],
        [1, j, -j, 1, -1, -j, j, -1],
        [1, -1, 1, -1, 1, -1, 1, -1],
        [1, -1, j, -j, -1, 1, -j, j],
        [1, -j, -1, j, 1, -j, -1, j],
        [1, -j, -j, -1, -1, j, j, 1],
    ]
)


def matrix_by_definition(bits):
    """Multiply the complex Rademacher functions that each row's bits pick."""
    n = 2**bits
    matrix = np.ones((n, n), complex)
    for bit in range(bits):
        phase = 2**bit * (4 * np.arange(n) + 1) / (4 * n) % 1
        matrix[np.arange(n) >> bit & 1 == 1] *= np.array([1, j, -1, -j])[(4 * phase).astype(int)]
    return matrix


def test_eight_points_give_the_known_matrix():
    np.testing.assert_allclose(scht(np.eye(8)).T, H8.conj() / np.sqrt(8), atol=1e-15)


@pytest.mark.parametrize("bits", range(10))
def test_the_fast_transform_equals_the_matrix_and_is_unitary(bits):
    n, fast = 2**bits, scht(np.eye(2**bits)).T
    np.testing.assert_allclose(fast, matrix_by_definition(bits).conj() / np.sqrt(n), atol=1e-14)
    np.testing.assert_allclose(fast @ fast.conj().T, np.eye(n), atol=1e-13)


@given(st.integers(0, 14), st.integers(0, 1000))
def test_the_inverse_restores_any_signal_and_energy_is_kept(bits, seed):
    x = np.random.default_rng(seed).standard_normal((2, 3, 2**bits, 2)) @ [1, j]
    np.testing.assert_allclose(ischt(scht(x)), x, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(scht(x), axis=-1), np.linalg.norm(x, axis=-1))


def test_low_sequencies_see_only_the_slow_part_of_a_signal():
    x = np.random.default_rng(0).standard_normal(256)
    steps = np.repeat(x.reshape(16, 16).mean(axis=1), 16)
    np.testing.assert_allclose(scht(x)[:8], scht(steps)[:8], atol=1e-14)


def test_the_input_is_left_alone():
    x = np.arange(8, dtype=complex)
    scht(x)
    np.testing.assert_array_equal(x, np.arange(8))


@pytest.mark.parametrize("x", [np.zeros(200), [], 3.0])
def test_other_lengths_are_refused(x):
    with pytest.raises(ValueError, match="power of two"):
        scht(x)
