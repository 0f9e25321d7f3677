import llvmlite.binding as llvm
import pytest

from fpcnum.kernels.native import target

HASWELL = {"SSE42", "AVX", "AVX2", "FMA3", "F16C"}
KNIGHTS_LANDING = HASWELL | {"AVX512F", "AVX512CD"}
SKYLAKE_SERVER = KNIGHTS_LANDING | {"AVX512_SKX"}


@pytest.mark.parametrize(
    ("features", "level"),
    [
        ({"SSE42", "AVX"}, "x86-64"),
        (HASWELL - {"FMA3"}, "x86-64"),
        (HASWELL, "x86-64-v3"),
        (KNIGHTS_LANDING, "x86-64-v3"),
        (SKYLAKE_SERVER, "x86-64-v4"),
    ],
)
def test_a_processor_gets_the_highest_level_that_it_has_every_instruction_of(features, level):
    assert target.level_of(features).cpu == level


@pytest.mark.skipif(not target.is_x86_64(), reason="only x86-64 has levels")
def test_numpy_and_llvm_agree_on_this_processors_level(monkeypatch):
    for setting in ("NUMBA_CPU_FEATURES", "NUMBA_CPU_NAME"):
        monkeypatch.delenv(setting, raising=False)
    has = llvm.get_host_cpu_features()
    level = target.current.__wrapped__()
    assert (level != target.BASELINE) == all(has[name] for name in ("avx2", "fma", "bmi2", "lzcnt", "movbe"))
    assert (level == target.AVX512) == all(has[name] for name in ("avx512bw", "avx512dq", "avx512vl"))
