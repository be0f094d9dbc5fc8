"""The rules of the package's layout."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import napari_foj

ROOT = Path(napari_foj.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(module):
    """Every name that it imports, also for annotations or inside a function."""
    path, names = MODULES[module], set()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names |= {f"{home}.{alias.name}" if f"{home}.{alias.name}" in MODULES else home for alias in node.names}
    return names


def test_no_import_goes_round_in_a_cycle():
    # The package itself loads its names on first use, and holds nothing but the version.
    graph = {module: (imports(module) & MODULES.keys()) - {"napari_foj"} for module in MODULES}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("napari_foj.pipeline") < order.index("napari_foj.api")


def test_no_two_folders_import_each_other_however_indirectly():
    """At every level, a folder counts as one with all that is in it, and so does each module beside it."""
    needs = defaultdict(set)
    for module in MODULES:
        for imported in imports(module) & MODULES.keys():
            pairs = enumerate(zip(module.split("."), imported.split("."), strict=False), 1)
            if depth := next((depth for depth, (one, other) in pairs if one != other), None):
                importer, needed = (".".join(name.split(".")[1:depth]) for name in (module, imported))
                needs[importer].add(needed)
    TopologicalSorter(needs).prepare()  # its error names the folders of a cycle
    assert "walls" in needs["measure"]
    assert "plugin.layers" in needs["plugin.tabs"]
    assert not needs["model"]


def test_only_the_plugin_imports_napari_or_qt():
    graphical = {"napari", "qtpy", "magicgui", "superqt", "vispy"}
    users = {module.split(".")[1] for module in MODULES if graphical & {name.split(".")[0] for name in imports(module)}}
    assert users == {"plugin"}
