"""A function's file, with the user's own modules that it imports, read once and run from memory.

So the code that runs is the code that was hashed, on any node, whatever happens to the files.
"""

import ast
import hashlib
import sys
import sysconfig
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType


def is_library(file: str | None) -> bool:
    """Whether a module's file is Python's, jaspd's or an installed package's: every node has it."""
    if file is None:
        return False
    path, ours = Path(file), (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(installed) or any(map(path.is_relative_to, ours))


@dataclass(frozen=True)
class Sources:
    """Modules as (name, path, content), the function's own first. It is also their importer."""

    modules: tuple[tuple[str, str, bytes], ...]

    @classmethod
    def read(cls, name: str, path: Path) -> "Sources":
        """The module `name` at `path`, and those in its folder or package that it imports."""
        root = path.parents[name.count(".") + (path.name == "__init__.py")]
        found, pending = {name: (name, str(path), path.read_bytes())}, [name]
        while pending and not is_library(str(path)):
            for wanted in _imports(*found[pending.pop()]):
                place = root.joinpath(*wanted.split("."))
                for file in (place / "__init__.py", place.with_suffix(".py")):
                    if wanted not in found and file.is_file():
                        found[wanted] = wanted, str(file), file.read_bytes()
                        pending.append(wanted)
        return cls(tuple(found.values()))

    @property
    def sha256(self) -> str:
        """The hash of the files' contents, one after another."""
        return hashlib.sha256(b"".join(content for _, _, content in self.modules)).hexdigest()

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for known, path, _content in self.modules[1:]:
            if known == name:
                return ModuleSpec(name, self, is_package=path.endswith("__init__.py"))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType, name: str | None = None) -> None:
        _, path, content = next(m for m in self.modules if m[0] == (name or module.__name__))
        module.__file__ = path
        exec(compile(content, path, "exec"), vars(module))


@lru_cache(maxsize=2)  # A job may have a solver and a model of fading.
def run_module(sources: Sources) -> ModuleType:
    """The function's module. Its name is new, so that a file called random.py hides nothing."""
    name, path, _ = sources.modules[0]
    if is_library(path):
        return import_module(name)
    ours = [f for f in sys.meta_path if isinstance(f, Sources) and f.modules[0][1] != path]
    sys.meta_path[:] = [
        sources,
        *ours[:1],
        *(f for f in sys.meta_path if not isinstance(f, Sources)),
    ]
    for helper, _, _ in sources.modules[1:]:
        sys.modules.pop(helper, None)  # It may be an earlier version's.
    module = ModuleType(f"{name.replace('.', '_')}_{sources.sha256[:8]}")
    module.__package__ = _package(name, path)
    sys.modules[module.__name__] = module
    sources.exec_module(module, name)
    return module


def forget_modules() -> None:
    """Have users' files run again, for a new job. They may load weights that have since changed."""
    run_module.cache_clear()


def _package(name: str, path: str) -> str:
    return name if path.endswith("__init__.py") else name.rpartition(".")[0]


def _imports(name: str, path: str, content: bytes) -> list[str]:
    """Every dotted name that a module may import, and the packages above each."""
    names = [name]
    for node in ast.walk(ast.parse(content, path)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), _package(name, path))
                names += [f"{base}.{alias.name}" for alias in node.names]
    return [n.rsplit(".", up)[0] for n in names for up in range(n.count(".") + 1)]
