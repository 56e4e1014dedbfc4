"""A package's public names, listed once in its `__init__.pyi` and imported on first use.

So `afstream --help` loads no NumPy, and a live monitor no SciPy.
"""

import sys
from importlib import import_module


def export_lazily(package: str) -> None:
    """Give a package the names that its stub imports, and an `__all__` of them."""
    names = vars(sys.modules[package])

    def find(name: str) -> object:
        homes = _homes(names["__file__"] + "i")
        if name == "__all__":
            return sorted(homes)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        names[name] = getattr(import_module(homes[name]), name)
        return names[name]

    names["__getattr__"] = find
    names["__dir__"] = lambda: find("__all__")
    del names["export_lazily"]


def _homes(stub: str) -> dict[str, str]:
    import ast
    from pathlib import Path

    statements = ast.parse(Path(stub).read_bytes()).body
    imports = (node for node in statements if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}
