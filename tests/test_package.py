import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import mcsuite

from .support import ROOT

LAYERS = [
    "numerics", "likelihood", "estimation", "models", "data", "dgps", "inference", "plugins",
    "study/config", "study/storage", "analysis", "study/execution", "report", "api", "cli",
]  # fmt: skip


def _imports(path):
    return [
        node
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]


def test_imports_run_one_way():
    package = ROOT / "mcsuite"
    for rank, layer in enumerate(LAYERS):
        later = [package / name for name in LAYERS[rank + 1 :]]
        for path in (package / layer).rglob("*.py"):
            for node in _imports(path):
                if level := getattr(node, "level", 0):
                    source = path.parents[level - 1].joinpath(*(node.module or "").split("."))
                    for alias in node.names:
                        assert not any(map((source / alias.name).is_relative_to, later)), path


def test_no_package_file_holds_logic():
    for path in (ROOT / "mcsuite").rglob("__init__.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in nodes), path


def test_every_dependency_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = set(
        re.findall(
            r"[\w-]+",
            " ".join(project["dependencies"] + project["optional-dependencies"]["cluster"]),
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
