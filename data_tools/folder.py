"""Where the public data sets are: the folder that the environment variable FPCNUM_DATA names."""

import os
from pathlib import Path


class MissingDataError(FileNotFoundError):
    """A data set is not on this machine; the message says what to do."""


def data_folder() -> Path:
    """Return the folder that FPCNUM_DATA names, whether or not it exists yet."""
    folder = os.environ.get("FPCNUM_DATA")
    if not folder:
        raise MissingDataError(
            "FPCNUM_DATA is not set; point it at a data folder (see docs/internals/data.md)"
        )
    return Path(folder).expanduser()


def find(name: str) -> Path:
    """Return the path of the file `name` in the data folder."""
    path = data_folder() / name
    if not path.is_file():
        raise MissingDataError(
            f"{name} is not under FPCNUM_DATA; docs/internals/data.md says where to get it"
        )
    return path
