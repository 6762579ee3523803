import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import mcsuite

from .support import ROOT

LAYERS = ["numerics", "estimators", "dgps", "data", "inference", "study", "report", "api", "cli"]


def _imports(path):
    return [
        node
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "mcsuite" / layer).rglob("*.py"):
            depth = len(path.relative_to(ROOT / "mcsuite").parts)
            reached = {
                node.module.split(".")[0]
                for node in _imports(path)
                if getattr(node, "level", 0) == depth
            }
            assert not reached & set(LAYERS[rank + 1 :]), path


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
