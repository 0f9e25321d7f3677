"""The kernels' other branch: with few registers, batches and tiles are smaller and rows are read twice."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import sys, pytest
from fpcnum.kernels.native import target
assert target.current() != target.AVX512
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:]]))
"""
# Comparisons with dense NumPy. A row of one vector is gathered into registers, and a wider one by address.
TWINS = [
    "test_lines.py::test_sample_reads_the_product_on_the_pattern[10-float64]",
    "test_lines.py::test_multiply_is_the_sparse_product[10-float64]",
    "test_lines.py::test_descent_fuses_residual_and_gradient[10-float64]",
    "test_lines.py::test_descent_fuses_residual_and_gradient[16-float32]",
    "test_lines.py::test_products_with_the_normal_matrix[10-float64]",
    "test_lines.py::test_normal_blocks_are_formed_inverted_and_applied[10-float64]",
    "test_lines.py::test_adjoint_is_the_transposed_sparse_product[10-float64]",
    "test_epochs.py::test_an_epoch_takes_the_steps_of_a_plain_loop[10-float64]",
    "test_gaussian.py::test_posteriors_match_dense_algebra[float64-1e-10-16]",
    "test_gaussian.py::test_conditioning_matches_regression_on_the_observed_columns[float32-0.001-35]",
    "test_chain.py",
]


@pytest.mark.parametrize("features", ["+avx2,+fma", ""], ids=["AVX2", "SSE2"])
def test_the_passes_match_dense_numpy_on_a_processor_without_avx512(features, tmp_path):
    target = {"NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *(f"tests/linalg/{twin}" for twin in TWINS)],
        cwd=Path(__file__).parents[2],
        env=os.environ | target,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert any(tmp_path.rglob("*.code")), "the kernels were not compiled afresh"
