"""What users wrote against a release keeps working. `surface.py` records a release's signatures and flags."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))


@pytest.fixture(params=["da35f01", "b468358"])
def release(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


def test_signatures_only_gain_keywords_that_have_defaults(release):
    now = SURFACE["signatures"]()
    for name, promised in release["signatures"].items():
        required = {parameter for parameter, _, default in promised if default is None}
        # A parameter that was required may have gained a default.
        own = [[p, kind, None if p in required else default] for p, kind, default in now[name]]
        added = [parameter for parameter in own if parameter not in promised]
        assert [parameter for parameter in own if parameter in promised] == promised, name
        assert all(kind == "KEYWORD_ONLY" and default is not None for _, kind, default in added), name


def test_flags_keep_their_defaults_and_choices(release):
    now = SURFACE["flags"]()
    for flag, (default, count, choices) in release["flags"].items():
        assert now[flag][:2] == [default, count] and set(choices) <= set(now[flag][2]), flag
