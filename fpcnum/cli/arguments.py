"""What several commands do with their arguments."""

import argparse
import dataclasses
import os

from fpcnum.io.options import ReadOptions
from fpcnum.io.writing.output import check_destination


def reading_options(arguments: argparse.Namespace) -> ReadOptions:
    """Return the options for reading a file."""
    names = {field.name for field in dataclasses.fields(ReadOptions)}
    return ReadOptions(**{name: value for name, value in vars(arguments).items() if name in names})


def check_outputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Raise ValueError unless all the `outputs` can be written, over neither an input nor each other."""
    taken = {os.path.realpath(path) for path in inputs if path and path != "-"}
    for path in outputs:
        if path is not None:
            check_destination(path)
            if os.path.realpath(path) in taken:
                raise ValueError(f"{path} is also an input or another output; choose a new name")
            taken.add(os.path.realpath(path))
