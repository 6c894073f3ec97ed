"""Describes the public surface of whichever fractile is installed: signatures and flags."""

import argparse
import dataclasses
import inspect

import fractile
from fractile import _cli

MODULES = ("fractile", "datasets", "eqtl", "mpi", "plot", "plq")


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Every public name, with its parameters if it is called, or its fields if it is a result."""
    found = {}
    for home in MODULES:
        module = fractile if home == "fractile" else getattr(fractile, home)
        for name in module.__all__:
            value, key = getattr(module, name), f"{home}.{name}"
            if dataclasses.is_dataclass(value):
                found[key] = {"fields": [field.name for field in dataclasses.fields(value)]}
            elif callable(value):
                found[key] = {"parameters": parameters(value)}
            else:
                found[key] = {}
            for method in ("fit", "predict", "score"):
                if inspect.isclass(value) and hasattr(value, method):
                    found[f"{key}.{method}"] = {"parameters": parameters(getattr(value, method))}
    return found


def flags():
    """Every argument of every command."""
    [commands] = [a for a in _cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{command} {name}": {
            "values": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }
