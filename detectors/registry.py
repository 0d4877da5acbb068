"""Finding a detector by name: built in, installed as an entry point, or in a user's file."""

import importlib.util
import sys
from collections.abc import Sequence
from hashlib import sha256
from importlib.metadata import entry_points
from inspect import isabstract
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

from acquisition.errors import InputError, suggest
from acquisition.files import require_file
from detectors.core.detector import Detector

DEFAULT = "spectral-regression"
ENTRY_POINT_GROUP = "wakelane.detectors"
BUILT_IN = {
    "spectral-regression": "spectral_regression:SpectralRegression",
    "alpha-shift": "alpha_shift:AlphaShift",
    "wavelet-net": "wavelet_net:WaveletNet",
    "spectral-vote": "spectral_vote:SpectralVote",
    "gyro-svm": "gyro_svm:GyroSvm",
    "adaptive": "adaptive:Adaptive",
    "adaptive-fast": "adaptive:AdaptiveFast",
    "eyes": "eyes:Eyes",
    "time-on-task": "time_on_task:TimeOnTask",
    "lane-only": "lane_only:LaneOnly",
}
"""By name, the module in `detectors.methods` and the class. Each is imported only when it is used."""


def find_detector(name: str, plugins: Sequence[type[Detector]] = ()) -> type[Detector]:
    """Find a class by name alone, never by path, because a name may come from a stranger's model file."""
    for plugin in plugins:
        if plugin.name == name:
            return plugin
    if name in BUILT_IN:
        return _checked(resolve_name(f"detectors.methods.{BUILT_IN[name]}"), name)
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name in installed.names:
        try:
            loaded = installed[name].load()
        except Exception as error:
            raise InputError(f"The installed detector {name} failed to load: {error!r}") from error
        return _checked(loaded, name)
    raise InputError(
        f"There is no detector {name!r}. {suggest(name, [*BUILT_IN, *sorted(installed.names)])} "
        "For one of your own, give --detector FILE.py:Class."
    )


def load_detector(spec: str) -> type[Detector]:
    """Find the class that the user asked for: by a name, or `file.py:Class`."""
    file, _, attribute = spec.rpartition(":")
    if spec.endswith(".py"):
        raise InputError(f"Name the class too: {spec}:MyDetector.")
    if not file.endswith(".py"):
        return find_detector(spec)
    plugin = _checked(getattr(_import_file(Path(file)), attribute, None), spec)
    if plugin.name in BUILT_IN:
        raise InputError(f"{spec} is named {plugin.name}, like a built-in detector. Give it a name of its own.")
    return plugin


def _import_file(path: Path) -> ModuleType:
    """Run a user's file once. The module is named after its path and contents, so an edited file is run again."""
    require_file(path)
    name = "wakelane_plugin_" + sha256(bytes(path.resolve()) + path.read_bytes()).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        raise InputError(f"{path} failed to load: {error!r}") from error
    return module


def _checked(loaded: object, spec: str) -> type[Detector]:
    if not (isinstance(loaded, type) and issubclass(loaded, Detector)):
        raise InputError(f"{spec} is not a subclass of wakelane.Detector.")
    if isabstract(loaded) or not isinstance(getattr(loaded, "name", None), str):
        raise InputError(f"{spec} needs a `name` and a `features` method.")
    return loaded
