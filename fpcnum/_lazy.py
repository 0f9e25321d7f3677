"""Modules that are imported only when they are used."""

import importlib
from types import ModuleType
from typing import Any


class LazyModule(ModuleType):
    """Stands for the module of its name. Unlike importlib's lazy loader, it is safe in threads."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that inspect every module must not set off imports.
            raise AttributeError(name)
        return getattr(importlib.import_module(self.__name__), name)
