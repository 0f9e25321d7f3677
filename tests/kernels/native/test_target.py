import pytest

from fpcnum.kernels.native import target

HASWELL = {"sse4.2", "avx", "avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe"}
KNIGHTS_LANDING = HASWELL | {"avx512f", "avx512cd"}
SKYLAKE_SERVER = KNIGHTS_LANDING | {"avx512bw", "avx512dq", "avx512vl"}


@pytest.mark.parametrize(
    ("features", "level"),
    [
        ({"sse4.2", "avx"}, "x86-64"),
        (HASWELL - {"fma"}, "x86-64"),
        (HASWELL, "x86-64-v3"),
        (KNIGHTS_LANDING, "x86-64-v3"),
        (SKYLAKE_SERVER, "x86-64-v4"),
    ],
)
def test_a_processor_gets_the_highest_level_that_it_has_every_instruction_of(features, level):
    assert target.level_of(features).cpu == level
