"""Describe the public interface of the importable fpfbench, and find what breaks an earlier one.

A description maps each public thing to its arguments, or to None if it takes none. An argument is
written `name`, with `=` after it if optional. Before it, `/` marks one given only by position, `:`
one given only by name, and `*` or `**` the rest.
"""

import ast
import inspect
import pkgutil
import sys
import typing
from enum import EnumType
from functools import cache
from importlib import import_module

import typer

import fpfbench

PACKAGES = ("densities", "filters", "gains", "metrics", "models", "references")
# These are found by class name, since the modules that hold them are private and may move.
TABLES = ("Suite", "Record", "Limits", "Clock", "Truth", "Faults", "GainMethod")
PROFILES = ("QueueProfile", "SshProfile")
HANDED_TO_USERS = ("Draws", "Space", "Report")

_MARKS = {
    inspect.Parameter.POSITIONAL_ONLY: "/",
    inspect.Parameter.POSITIONAL_OR_KEYWORD: "",
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.KEYWORD_ONLY: ":",
    inspect.Parameter.VAR_KEYWORD: "**",
}


def describe():
    found = {}
    for module in [fpfbench, *(getattr(fpfbench, name) for name in PACKAGES)]:
        for name in module.__all__:
            found |= _object(f"{module.__name__}.{name}", getattr(module, name))
    found |= _command("command fpfbench", typer.main.get_command(import_module("fpfbench.cli").app))
    everything = _everything()
    # Another module may have a private class of this name.
    everything["Report"] = import_module(fpfbench.check_conformance.__module__).Report
    for name in HANDED_TO_USERS:
        found |= _members(name, everything[name])
    for name in TABLES + PROFILES:
        found |= _table(f"table {name}", everything[name])
    found |= {f"cluster {kind}": None for kind in _cluster_kinds(everything["QueueProfile"])}
    for registry in everything.values():
        if isinstance(registry, everything["Registry"]):
            for kind, cls in registry.kinds.items():
                found |= _table(f"{registry.role} {kind}", cls)
    return dict(sorted(found.items()))


def breaks(pinned, current):
    """One line for each way in which a program written for `pinned` could fail on `current`."""
    problems = []
    for name, old in pinned.items():
        if name not in current:
            problems.append(f"{name} is gone")
        elif name.endswith(" must define"):
            problems += [f"{name} {new} too" for new in current[name] if new not in old]
        elif old is not None and not _accepts(old, current[name]):
            problems.append(f"{name} took {old} and now takes {current[name]}")
    return problems


def _accepts(old, new):
    if new is None:
        return False
    before, after = ([one.rstrip("=") for one in side] for side in (old, new))
    positional = [one for one in before if one[0] not in ":*"]
    required = {one for one in new if one[0] != "*" and not one.endswith("=")}
    return (
        after[: len(positional)] == positional and set(before) <= set(after) and required <= {*old}
    )


def _everything():
    """Each class and constant that the package defines, by its bare name."""
    found = {}
    for module in pkgutil.walk_packages(fpfbench.__path__, "fpfbench."):
        if not module.name.endswith("__main__"):
            for name, value in vars(import_module(module.name)).items():
                # The display names of a registry's kinds go by the registry's name too.
                if type(found.get(name)).__name__ == "Registry":
                    continue
                if name.isupper() or getattr(value, "__module__", None) == module.name:
                    found[name] = value
    return found


def _cluster_kinds(profile):
    return sys.modules[profile.__module__]._KINDS


def _object(name, value):
    if not inspect.isclass(value):
        return {name: _arguments(value) if inspect.isfunction(value) else None}
    found = _members(name, value) | {f"{name} must define": sorted(_abstract(value))}
    for base in value.__mro__[1:]:
        if not base.__module__.startswith(("fpfbench", "pydantic", "abc", "typing")) or any(
            base in map(vars(package).get, package.__all__)
            for package in (getattr(fpfbench, one) for one in PACKAGES)
        ):
            found[f"{name} is a {base.__name__}"] = None
    found.pop(f"{name} is a object")
    if hasattr(value, "model_fields"):
        return found | _table(name, value)
    builtin_constructor = issubclass(value, Exception) and "__init__" not in vars(value)
    return found | {name: None if builtin_constructor else _arguments(value)}


def _abstract(cls):
    return getattr(cls, "__abstractmethods__", ())


def _members(name, cls):
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("fpfbench"):
            for member in {*vars(base), *inspect.get_annotations(base), *_set_on_self(base)}:
                if member == "__call__" or not member.startswith(("_", "model_")):
                    value = inspect.getattr_static(cls, member, None)
                    method = inspect.isfunction(value) or type(value) in (classmethod, staticmethod)
                    found[f"{name}.{member}"] = _arguments(getattr(cls, member)) if method else None
    # A table's fields are its arguments.
    for field in getattr(cls, "model_fields", ()):
        found.pop(f"{name}.{field}", None)
    return found


def _set_on_self(cls):
    return {
        node.attr
        for definition in _definitions(cls.__module__)
        if definition.name == cls.__name__
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


@cache
def _definitions(module):
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return [node for node in tree.body if isinstance(node, ast.ClassDef)]


def _arguments(function):
    return [
        _MARKS[one.kind] + one.name + ("" if one.default is one.empty else "=")
        for one in inspect.signature(function).parameters.values()
    ]


def _table(name, cls):
    fields = cls.model_fields
    found = {name: [f":{key}{'' if one.is_required() else '='}" for key, one in fields.items()]}
    for key, field in fields.items():
        found |= {f"{name} {key} = {choice}": None for choice in _choices(field.annotation)}
    return found


def _choices(annotation):
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _command(name, command):
    found = {name: []}
    hints = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    for one in command.params:
        optional = "" if one.required else "="
        if one.param_type_name == "argument":
            found[name].append(f"/{len(found[name])}{'...' * (one.nargs < 0)}{optional}")
    for one in command.params:
        if one.param_type_name == "option":
            for flag in [*one.opts, *one.secondary_opts]:
                found[name].append(f":{flag}{'' if one.required else '='}")
                found[f"{name} {flag}"] = [] if one.is_flag else ["/value"]
                if one.multiple:
                    found[f"{name} {flag} repeated"] = None
                for choice in _choices(hints.get(one.name)):
                    found[f"{name} {flag} {choice}"] = None
    for word, subcommand in getattr(command, "commands", {}).items():
        found |= _command(f"{name} {word}", subcommand)
    return found
