"""Sharing our packages' names with a user's own `detectors.py`, `simulator.py`, `acquisition.py` or `experiments/`.

Our top-level packages are empty, and only their submodules are imported. So the user's module keeps the name, and our
folder is added to the places where its submodules are looked for.
"""

import re
import sys
import warnings
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

from wakelane._library.warning_classes import WakelaneWarning

_ROOT = Path(__file__).resolve().parents[1]
_not_run: set[str] = set()


class _Namesake(ModuleType):
    """The user's module. If they had not imported it yet, it runs when they first take something from it."""

    def __getattr__(self, name: str) -> Any:
        # Pickle asks every module for names, which must not start somebody's simulator.
        if self.__name__ in _not_run and (name == "__all__" or _mentions(self, name)):
            _not_run.remove(self.__name__)
            try:
                self.__loader__.exec_module(self)  # type: ignore[union-attr]
            except BaseException:
                _not_run.add(self.__name__)
                raise
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: object) -> None:
        # Importing `detectors.signal` would otherwise replace the `signal` that their file took from SciPy.
        if not (isinstance(value, ModuleType) and name in _modules_in([str(_ROOT / self.__name__)])):
            super().__setattr__(name, value)


def share_names() -> None:
    """Let each of our packages be imported, even where a module of the user's comes first under its name."""
    for name in ("acquisition", "detectors", "experiments", "simulator"):
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != _ROOT / name:
            _share_with(name, spec)


def _share_with(name: str, users_spec: ModuleSpec) -> None:
    our_folder = str(_ROOT / name)
    module = sys.modules.get(name) or module_from_spec(users_spec)
    users_folders = getattr(module, "__path__", [])
    if our_folder in users_folders:
        return
    for submodule in sorted(_modules_in(users_folders) & _modules_in([our_folder])):
        _report_clash(name, submodule, Path(str(users_spec.origin)).parent)
    module.__path__ = [our_folder, *users_folders]
    module.__class__ = _Namesake
    if name not in sys.modules:
        sys.modules[name] = module
        _not_run.add(name)


def _report_clash(package: str, submodule: str, users_folder: Path) -> None:
    path = users_folder / f"{submodule}.py"
    if not path.exists():
        path = users_folder / submodule
    message = f"Wakelane has a module {package}.{submodule} too, and only one can be imported. Rename {path}."
    if f"{package}.{submodule}" in sys.modules:
        raise ImportError(message)
    warnings.warn(message, WakelaneWarning, stacklevel=4)


def _modules_in(folders: list[str]) -> set[str]:
    return {module.name for module in iter_modules(folders)}


def _mentions(module: ModuleType, name: str) -> bool:
    """Whether running it could define `name`. A package may take any name from its submodules."""
    source = Path(str(module.__file__)).read_text("utf-8", "replace")
    return name[:2] != "__" and bool(re.search(rf"\b{re.escape(name)}\b|from \.\S* import \*", source))
