"""How Sphinx builds the manual, from pages that also read as plain Markdown."""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

import fpcnum

sys.path.insert(0, str(Path(__file__).parent))  # For the gallery to find the functions below.

project = "fpcnum"
version = release = fpcnum.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["examples"]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"fpcnum {version}"
html_show_copyright = False
html_show_sourcelink = False

EXAMPLES = [
    "exact_recovery",
    "ratings",
    "recommending",
    "multiple_imputation",
    "series",
    "wrong_values",
    "image",
    "distances",
    "poles",
    "measurements",
]


def refuse_warnings(gallery_conf: dict[str, Any], name: str) -> None:
    """Make any warning that an example does not expect fail the build."""
    warnings.simplefilter("error", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")


def place_in_the_gallery(path: str) -> int:
    """Return an example's place, by its file."""
    return EXAMPLES.index(Path(path).stem)


# Functions are given by name, since Sphinx stores the settings.
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "within_subsection_order": "conf.place_in_the_gallery",
    "reset_modules": ("matplotlib", "conf.refuse_warnings"),
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 3600,
    "show_signature": False,
}

_TO_AN_EXAMPLE = re.compile(r"(?m)^(Worked example: .*?)\(\.\./examples/(\w+)\.py\)\.$")
_LISTED_PAGE = re.compile(r"(?m)^- \[.*?\]\((\S+)\.md\)")


def for_the_site(app: Any, page: str, source: list[str]) -> None:
    """Give the links to examples their pages and pictures, and the index's lists their place in the menu."""
    with_picture = r"\1(../gallery/\2.rst).\n\n![](../gallery/images/sphx_glr_\2_001.png)"
    source[0] = _TO_AN_EXAMPLE.sub(with_picture, source[0])
    if page != "index":
        return
    source[0] = source[0].replace("(examples/)", "(gallery/index.rst)")
    for part in source[0].split("\n## ")[1:]:
        caption = part.partition("\n")[0]
        pages = _LISTED_PAGE.findall(part) + (["gallery/index"] if "gallery/index" in part else [])
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}\n", *pages, "```\n"])


def setup(app: Any) -> None:
    """Register the step above."""
    app.connect("source-read", for_the_site)
