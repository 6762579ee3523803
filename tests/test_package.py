import ast
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions

import mcsuite

from .support import ROOT

LAYERS = [
    "numerics", "core", "language/syntax", "tables", "language", "data", "likelihood", "maths",
    "checks",
    "models", "inference", "dgps", "plugins", "measures", "study/config", "study/storage",
    "analysis", "study/importing", "study/replications", "study/workers", "study/continuing",
    "study/execution", "report", "packages", "api", "cli",
]  # fmt: skip


def _imports(path):
    return [
        node
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]


PACKAGE = ROOT / "mcsuite"


def _imported_modules(path):
    """The package's own, as paths within it and without a suffix."""
    for node in _imports(path):
        if level := getattr(node, "level", 0):
            source = path.parents[level - 1].joinpath(*(node.module or "").split("."))
            yield from ((source / alias.name).relative_to(PACKAGE) for alias in node.names)


def _rank(module):
    """A module at the top of the package is below every layer."""
    ranks = [rank for rank, layer in enumerate(LAYERS) if module.is_relative_to(layer)]
    assert ranks or not (PACKAGE / module.parts[0]).is_dir(), f"{module} is in no layer"
    return ranks[0] if ranks else -1


def _modules():
    paths = (path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__"))
    return {path.relative_to(PACKAGE).with_suffix(""): path for path in paths}


def test_imports_run_one_way():
    upwards = [
        (str(module), str(imported))
        for module, path in _modules().items()
        for imported in _imported_modules(path)
        if _rank(imported) > _rank(module)
    ]
    assert not upwards


def test_no_package_file_holds_logic():
    for path in (ROOT / "mcsuite").rglob("__init__.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in nodes), path


def test_every_dependency_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = set(
        re.findall(
            r"[\w-]+",
            " ".join(project["dependencies"] + extras["cluster"] + extras["formats"]),
        )
    )
    modules = {
        (getattr(node, "module", None) or node.names[0].name).split(".")[0]
        for path in (ROOT / "mcsuite").rglob("*.py")
        for node in _imports(path)
        if not getattr(node, "level", 0)
    }
    providers = packages_distributions()
    for module in modules - sys.stdlib_module_names:
        assert {name.lower().replace("_", "-") for name in providers[module]} & declared, module


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in mcsuite.__all__:
        assert getattr(mcsuite, name) and name in manual


def _anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_of_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in _anchors(target)), (
                page,
                path,
                anchor,
            )


def test_nothing_outside_the_models_reaches_into_a_family():
    families = [path.relative_to(PACKAGE) for path in (PACKAGE / "models").glob("[a-z]*/")]
    assert len(families) >= 5
    for module, path in _modules().items():
        if not module.is_relative_to("models"):
            for imported in _imported_modules(path):
                assert not any(map(imported.is_relative_to, families)), (module, imported)


def test_a_class_name_has_one_meaning():
    names = Counter(
        node.name
        for path in _modules().values()
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert not [name for name, count in names.items() if count > 1]
