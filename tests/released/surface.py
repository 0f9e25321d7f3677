"""Print the public signatures and flags as JSON. Run it with a release to record what that one promises."""

import argparse
import inspect
import json

import fpcnum
from fpcnum import cli

FRONT_ENDS = ("distributed", "impute", "plot")


def _parameters(function):
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def signatures():
    """Return the parameters of each public function and method; other public names have none."""
    modules = {"": fpcnum} | {f"{name}.": getattr(fpcnum, name) for name in FRONT_ENDS}
    items = {pre + name: getattr(module, name) for pre, module in modules.items() for name in module.__all__}
    for name, item in list(items.items()):
        if inspect.isclass(item):
            members = ["__init__", *(member for member in vars(item) if not member.startswith("_"))]
            items |= {f"{name}.{member}": getattr(item, member) for member in members}
    is_own = lambda item: inspect.isfunction(item) or inspect.ismethod(item)  # noqa: E731
    return {name: _parameters(item) if is_own(item) else [] for name, item in items.items()}


def flags():
    """Return each command's arguments, with their defaults, counts and choices."""
    commands = next(a for a in cli.build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [repr(action.default), action.nargs, list(action.choices or [])]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    print(json.dumps({"signatures": signatures(), "flags": flags()}))
