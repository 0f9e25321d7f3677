import ast
import graphlib
from pathlib import Path

import pytest

import fpcnum

PACKAGE = Path(fpcnum.__file__).parent
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
# From the bottom up.
LAYERS = [
    "_version _warnings _extras _lazy _machine _memo _records",
    "compat",
    "kernels",
    "linalg",
    "data",
    "solvers",
    "models",
    "robust",
    "selection",
    "structured",
    "result",
    "io",
    "api",
    "cli impute plot distributed __init__ __main__",
]
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def imports(tree):
    """Yield the package's modules that are imported anywhere in a file, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for root, *parts in (f"{prefix}{alias.name}".split(".") for alias in node.names):
                names = [".".join(path) for path in (parts, [*parts, "__init__"], parts[:-1])]
                if root == "fpcnum":
                    yield next(n for n in [*names, ".".join([*parts[:-1], "__init__"])] if n in TREES)


def test_imports_point_only_down_the_layers():
    def height(module):
        return HEIGHTS[module.partition(".")[0]]

    assert [(a, b) for a, tree in TREES.items() for b in imports(tree) if height(b) > height(a)] == []


def test_there_is_no_import_cycle():
    graph = {name: set(imports(tree)) for name, tree in TREES.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("kernels.threads") < order.index("api.complete")


@pytest.mark.parametrize("layer", [name for name in HEIGHTS if (PACKAGE / name).is_dir()])
def test_private_members_are_used_only_in_the_module_that_defines_them(layer):
    documented = {"_replace", "_asdict", "_getframe", "_meta_nonempty"}  # Of Python and of Dask.
    documented |= {"_fields", "_getvalue", "_get_module_for_linking"}  # Of Python; of Numba, in `jit` alone.
    foreign = []
    for name in (name for name in TREES if name.startswith(f"{layer}.")):
        nodes = list(ast.walk(TREES[name]))
        uses = [n for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_" != n.attr[-1]]
        own = {use.attr for use in uses if getattr(use.value, "id", None) in ("self", "cls")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        foreign += [(name, use.attr) for use in uses if use.attr not in own | documented]
    assert foreign == []


def models_imported_by(layer):
    importers = (name for name in TREES if name.startswith(f"{layer}.") and name != "selection.candidates")
    return {module for name in importers for module in imports(TREES[name]) if module.startswith("models.")}


def test_selection_names_no_candidate_outside_their_table():
    blend = {"models.blend.model", "models.blend.rows", "models.blend.space", "models.mixed.model"}
    wrappers = {"models.chained.model", "models.looked_up", "models.reordered", "models.rescaled"}
    assert models_imported_by("selection") == {"models.model", "models.protocols", *blend, *wrappers}


def test_a_result_knows_only_the_protocols_of_models():
    assert (
        "models.model" in models_imported_by("result") <= {"models.model", "models.protocols", "models.saved"}
    )
