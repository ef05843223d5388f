"""Released import paths whose modules now live elsewhere. Each gives the very same module."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_TABLE_STEPS = ["decoding", "grid", "layout", "numerals", "text", "workbook"]

# A package's entry covers the modules inside it.
MOVED = {
    "plpnb.bayes.marginals": "plpnb.posterior.marginals",
    "plpnb.bayes.predictive": "plpnb.posterior.predictive",
    "plpnb.data.arrays": "plpnb.reading.arrays",
    "plpnb.data.datasets": "plpnb.datasets",
    "plpnb.data.reading": "plpnb.reading",
    **{f"plpnb.data.{step}": f"plpnb.reading.table.{step}" for step in _TABLE_STEPS},
    "plpnb.higgins_tsokos.paper": "plpnb.audit.alenezi_tsokos",
    "plpnb.notebooks.teaching": "plpnb.teaching",
    "plpnb.sheet": "plpnb.teaching.sheet",
}

# Released functions that left a module, and the modules in which they now live.
MOVED_NAMES = {
    "plpnb.higgins_tsokos.fit_priors": "plpnb.audit.alenezi_tsokos",
    "plpnb.power_prior.simulation_study": "plpnb.audit.kim2005",
    "plpnb.teaching.course.read_roster": "plpnb.teaching.roster",
}


def _present_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class Redirect:
    """An import finder and loader for the paths in `MOVED`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _present_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # Python returns whatever stands in sys.modules once the loader has run.
        sys.modules[module.__name__] = import_module(str(_present_name(module.__name__)))


def moved_from(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, so that what left it is still among its attributes."""

    def find(name: str) -> Any:
        if home := MOVED_NAMES.get(f"{package}.{name}"):
            return getattr(import_module(home), name)
        if f"{package}.{name}" not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return find
