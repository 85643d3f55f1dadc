import ast
import importlib
import inspect
import pkgutil
import re

import pytest

import seepwatch_core
from support.servers import REPOSITORY

PACKAGES = [module.name for module in pkgutil.iter_modules(seepwatch_core.__path__) if module.ispkg]


@pytest.mark.parametrize("name", PACKAGES)
def test_the_manual_lists_exactly_the_public_names_and_each_has_a_docstring(name):
    package = importlib.import_module(f"seepwatch_core.{name}")
    (row,) = re.findall(rf"^\| `{name}`(.*)", (REPOSITORY / "docs/library.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(package.__all__)
    for public in filter(callable, (getattr(package, item) for item in package.__all__)):
        # A dataclass without one is given its signature.
        assert not (inspect.getdoc(public) or f"{public.__name__}(").startswith(f"{public.__name__}("), public


def test_the_daemon_and_the_dashboard_use_only_public_names():
    used = set()
    for path in [*(REPOSITORY / "daemon").rglob("*.py"), *(REPOSITORY / "dashboard").rglob("*.py")]:
        if "seepwatch_core" not in (source := path.read_text()):
            continue
        nodes, packages = list(ast.walk(ast.parse(source))), {}
        for node in nodes:
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("seepwatch_core") for name in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module == "seepwatch_core":
                packages |= {name.asname or name.name: f"seepwatch_core.{name.name}" for name in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("seepwatch_core."):
                used |= {(node.module, name.name) for name in node.names}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name)]
        used |= {(packages[node.value.id], node.attr) for node in attributes if node.value.id in packages}
    public = {f"seepwatch_core.{name}": importlib.import_module(f"seepwatch_core.{name}").__all__ for name in PACKAGES}
    assert used
    assert {(module, name) for module, name in used if name not in public.get(module, ())} == set()
