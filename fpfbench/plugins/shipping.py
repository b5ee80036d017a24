"""Making users' code fit to travel to workers that have neither its files nor its package."""

import copyreg
import sys
from functools import cached_property, lru_cache
from typing import Any

from fpfbench.core.errors import InputError
from fpfbench.plugins.fingerprints import modules_used
from fpfbench.plugins.sources import source_of


def make_portable(plugin: Any, code: Any, is_component: bool) -> None:
    """Send the modules that `code` uses by value, if `plugin`, which holds it, then pickles."""
    import cloudpickle

    copyreg.pickle(cached_property, _reduce_cached_property)
    copyreg.pickle(type(lru_cache(len)), _reduce_cache)
    names = modules_used(code, is_component) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    if _obstacle(plugin):
        # An importable module that cannot be copied still serves workers that have it.
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
        if obstacle := _obstacle(plugin):
            name = getattr(code, "__name__", type(code).__name__)
            raise InputError(
                f"{name} cannot be sent to workers: {obstacle}. Make what cannot be pickled "
                "inside the function that uses it"
            )


def _obstacle(plugin: Any) -> str | None:
    import cloudpickle

    try:
        cloudpickle.dumps(plugin)
    except Exception as error:
        return str(error)
    return None


def _reduce_cached_property(descriptor: Any) -> Any:
    """Before Python 3.12 it holds a lock, which no class sent by value could carry."""
    return cached_property, (descriptor.func,), {"attrname": descriptor.attrname}


def _reduce_cache(function: Any) -> Any:
    """A cached function pickles by name, which a worker cannot look up in the user's module."""
    import cloudpickle

    module = function.__module__
    copied = module in {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    if copied or source_of(module):
        return _cached, (function.__wrapped__, function.cache_parameters())
    return function.__reduce__()


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)
