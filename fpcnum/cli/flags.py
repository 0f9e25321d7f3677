"""The commands and their flags. Nothing heavy is imported here, so that help and mistakes cost no wait."""

import argparse
import importlib
import re
from collections.abc import Callable
from typing import Any, NoReturn

from fpcnum._version import __version__
from fpcnum.api.methods import LINKS, METHODS, STRUCTURES

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_PLOT_HELP = "draw the fit in a .png, .svg or .pdf file"
_EXAMPLES = """\
examples:
  fpcnum demo                                      see it work
  fpcnum complete table.csv -o filled.csv          fill a table's gaps
  fpcnum complete ratings.csv --holdout 0.1        measure the error
  fpcnum complete ratings.csv --model ratings.fpc  save the fit, then
  fpcnum predict ratings.fpc --pair 42 1196        predict a rating
  fpcnum complete clicks.csv --method implicit --model clicks.fpc
  fpcnum top clicks.fpc 42                         recommend to user 42
  fpcnum update clicks.fpc today.csv               add new events to the fit

exit codes: 0 done, 1 the system failed (disk, memory), 2 bad input, 130 interrupted
"""
_COMPLETE_EXAMPLES = """
    fpcnum complete table.xlsx -o filled.xlsx
    fpcnum complete sensors.csv --missing -200 -o filled.csv
    fpcnum complete survey.csv --missing age,income=0 --snap -o filled.csv --std errors.csv
    fpcnum complete survey.csv --draws 20 -o imputed.csv
    fpcnum complete survey.csv --outliers typos.csv
    fpcnum complete survey.csv --kinds zip=category --explain -o filled.csv
    fpcnum complete ratings.csv --holdout 0.1 --plot fit.png
    fpcnum complete ratings.csv --bounds 1 5 --model ratings.fpc
    fpcnum complete ratings.csv --col-features movies.csv --model ratings.fpc
    fpcnum complete mileage.csv --structure distances --coordinates map.csv
    fpcnum complete signal.npy --structure hankel -o filled.npy --plot poles.png
    fpcnum complete plays.csv --method implicit --holdout 0.2 --model plays.fpc
    fpcnum complete votes.csv --link logit --test later-votes.csv
    fpcnum complete 'parts/*.parquet' --scheduler tcp://127.0.0.1:8786 --model ratings.fpc
"""
_INPAINT_EXAMPLES = """
    fpcnum inpaint photo.png --mask scratches.png -o mended.png
    fpcnum inpaint erased.png -o mended.png
"""
_INFO_EXAMPLES = """
    fpcnum info ratings.csv
    fpcnum info sensors.csv --missing -200 --json
    fpcnum info ratings.fpc
"""
_DEMO_EXAMPLES = """
    fpcnum demo
    fpcnum demo --size 20000 --rank 20 --plot demo.png
"""
_MODEL_HELP = "a file from `complete --model`"
_OUTPUT_HELP = "write a .csv, .tsv, .xlsx or .parquet file; by default CSV is printed"
_PREDICT_EXAMPLES = """
    fpcnum predict ratings.fpc --pair 42 1196 --std
    fpcnum predict ratings.fpc pairs.csv -o predictions.csv
"""
_TOP_EXAMPLES = """
    fpcnum top ratings.fpc 42 43 -n 5
    fpcnum top ratings.fpc -o recommendations.csv
    fpcnum top plays.fpc --new-rows visitors.csv --among in-stock.csv --exclude skipped.csv
"""
_SIMILAR_EXAMPLES = """
    fpcnum similar plays.fpc 1196 -n 5
    fpcnum similar plays.fpc 42 --axis rows --among members.csv
"""
_UPDATE_EXAMPLES = """
    fpcnum update plays.fpc today.csv
    fpcnum update ratings.fpc new-ratings.csv --model newer.fpc --test later.csv
"""
_TEST_HELP = "report the error on the entries of this file, or how well they are ranked"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line, and which takes ``-1e30`` and ``-inf`` for values."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        """Print `message` and where to find help, and exit."""
        self.exit(2, f"fpcnum: error: {message}; see `{self.prog} --help`\n")


def _add_command(commands: Any, name: str, home: str, about: str, examples: str) -> Parser:
    """Add a command that the function at `home`, in this package, runs."""
    module, _, function = f"fpcnum.cli.{home}".rpartition(".")
    parser = commands.add_parser(name, help=about[:1].lower() + about[1:-1], description=about)
    parser.epilog = "examples:\n" + "\n".join(f"  {line.strip()}" for line in examples.strip().splitlines())
    parser.set_defaults(run=lambda *given: getattr(importlib.import_module(module), function)(*given))
    return parser


def _add_reading(parser: Parser, matrix: bool = True) -> None:
    """Add the options of `fpcnum.read`; all of them only if the file is a `matrix`."""
    add = parser.add_argument_group("reading the file (all found from its content unless given)").add_argument
    if matrix:
        about = "what marks a gap, such as -200; or only in some columns, as in A,B=0; repeatable"
        add("--missing", action="append", type=_marker, metavar="VALUE", help=about)
        add(
            "--layout",
            choices=("auto", "triples", "table", "lists"),
            default="auto",
            help="what a line holds",
        )
        add("--index", action=argparse.BooleanOptionalAction, help="whether the first column labels the rows")
        add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
        add("--weights", metavar="COLUMN", help="the column of triples that holds each entry's precision")
        about = "what some columns of a table are, as in zip,grade=category; repeatable. "
        about += "A kind is number, category, time, group or label"
        add("--kinds", action=_AddKinds, metavar="A,B=KIND", help=about)
    columns = "row id, column id and value; or a table's columns" if matrix else "row id and column id"
    about = f"by name or position from 0: {columns}"
    add("--columns", type=lambda text: text.split(","), metavar="A,B,...", help=about)
    if matrix:
        about = "columns to leave out; here and in --columns, * matches any text"
        add("--exclude", type=lambda text: text.split(","), metavar="A,B,...", help=about)
    add("--header", action=argparse.BooleanOptionalAction, help="whether there is a row of column names")
    about = "such as ';', '::', tab or space"
    add("--separator", type=lambda text: _SEPARATOR_NAMES.get(text, text), metavar="TEXT", help=about)
    add("--encoding", metavar="NAME", help="the code page, such as cp1251")
    add("--sheet", metavar="NAME", help="the worksheet of an Excel file")
    add("--member", metavar="NAME", help="the file in a zip archive")


class _AddKinds(argparse.Action):
    """Gathers ``A,B=category`` and ``A=time,B=label`` into one mapping."""

    def __call__(self, parser: Any, arguments: Any, text: Any, flag: str | None = None) -> None:
        kinds = dict(arguments.kinds or {})
        waiting = []
        for item in text.split(","):
            name, has_kind, kind = item.rpartition("=")
            waiting.append(name if has_kind else item)
            if has_kind:
                kinds |= dict.fromkeys(waiting, kind)
                waiting = []
        if waiting:
            parser.error(f"--kinds takes columns and their kind, as in zip,grade=category, not {text}")
        arguments.kinds = kinds


def _marker(text: str) -> str | dict[str, str]:
    columns, _, marker = text.rpartition("=")
    return dict.fromkeys(columns.split(","), marker) if columns.strip("<>=") and marker else text


def _add_method(add: Callable[..., Any]) -> None:
    """Add the choice of a method and of a seed."""
    add("--method", choices=list(METHODS), default="auto", help="by default chosen from the data")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="the seed for random choices (default 0)")


def _at_least(least: int) -> Callable[[str], int]:
    """Return a parser of integers from `least` up."""

    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return integer


def _add_complete(commands: Any) -> Parser:
    about = "Fill the gaps of a matrix in a file."
    parser = _add_command(commands, "complete", "complete.run", about, _COMPLETE_EXAMPLES)
    add = parser.add_argument
    add("file", metavar="FILE", help="triples or a table: text, Excel, Parquet, mtx, npy or npz; - for stdin")
    add("-o", "--output", metavar="FILE", help="write the filled matrix, in the input's form; - for stdout")
    add("--model", metavar="FILE", help="save the fit, for predict and top")
    add("--outliers", metavar="FILE", help="list the values that look wrong, beside their estimates")
    add("--std", metavar="FILE", help="write a table of the error bars in its gaps")
    add("--coordinates", metavar="FILE", help="write the points whose distances the file holds")
    add("--anchors", metavar="FILE", help="known places of some of them: a header, and an id and coordinates")
    add("--snap", action="store_true", help="fill in only values that a column can hold, such as 0 or 1")
    about = "write N copies with random draws in the gaps to -o, in one long table as R's mice reads it"
    add("--draws", type=_at_least(1), metavar="N", help=about)
    about = "hide this share of the entries, or of events the latest, and report on those as --test does"
    add("--holdout", type=_share, metavar="SHARE", help=about)
    add("--test", metavar="FILE", help=_TEST_HELP)
    add("--plot", metavar="FILE", help=_PLOT_HELP)
    add(
        "--explain",
        action="store_true",
        help="list the columns' kinds, and each candidate's score or obstacle",
    )
    add = parser.add_argument_group("fitting").add_argument
    _add_method(add)
    about = f"{', '.join(STRUCTURES)}; by default, symmetry and distances are used if the entries show them"
    add("--structure", choices=STRUCTURES, metavar="NAME", help=about)
    add("--link", choices=LINKS, help="fit the log-odds of answers that are 1 for yes and 0 for no")
    add("--start", metavar="MODEL", help="an earlier fit to go on from")
    add("--rank", type=_at_least(1), metavar="N", help="the rank, dimension or order, if it is known")
    add("--max-rank", type=_at_least(1), metavar="N", help="the largest rank to consider")
    add("--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="clip estimates to this range")
    about = "the same for some columns of a table, by name or position from 0; repeatable"
    add("--column-bounds", nargs=3, action="append", metavar=("A,B", "LOW", "HIGH"), help=about)
    about = "whether neighbouring rows, or columns, are neighbours in time; by default if they are alike"
    add("--ordered", action=argparse.BooleanOptionalAction, help=about)
    add("--trees", action="store_true", help="let boosted trees correct a table's fills; needs LightGBM")
    add("--tol", type=float, default=1e-10, metavar="X", help="relative residual at which exact data is done")
    about = "whether to leave out values that are grossly wrong; by default if the data shows some"
    add("--robust", action=argparse.BooleanOptionalAction, help=about)
    for side, lines in (("row", "rows"), ("col", "columns")):
        about = f"a table of numbers and categories that describe the {lines}, whose ids come first"
        add(f"--{side}-features", metavar="FILE", help=about)
    add("--max-time", type=float, metavar="SECONDS", help="stop a fit after this long")
    add("--checkpoint", metavar="FILE", help="keep the fit's state here, and go on from it if it exists")
    add("--scheduler", metavar="ADDRESS", help="fit on this Dask cluster; FILE is then a glob of Parquet")
    _add_reading(parser)
    return parser


def _share(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must lie between 0 and 1, such as 0.1, not {text}")


def _add_update(commands: Any) -> Parser:
    about = "Add new entries to a saved model, and keep its tuning."
    parser = _add_command(commands, "update", "update.run", about, _UPDATE_EXAMPLES)
    add = parser.add_argument
    add("old", metavar="MODEL", help=_MODEL_HELP)
    add("file", metavar="FILE", help="the new entries alone, laid out as the fitted ones; - for stdin")
    about = "where to save the new fit; by default it replaces MODEL, whole or not at all"
    add("--model", "-o", metavar="FILE", help=about)
    add("--test", metavar="FILE", help=_TEST_HELP)
    _add_reading(parser)
    return parser


def _add_predict(commands: Any) -> Parser:
    about = "Predict the entries at pairs of a row and a column."
    parser = _add_command(commands, "predict", "asking.predict", about, _PREDICT_EXAMPLES)
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("pairs", metavar="PAIRS", nargs="?", help="a file of row ids and column ids; - for stdin")
    add("--pair", nargs=2, action="append", metavar=("ROW", "COL"), help="a pair to predict; repeatable")
    add("--std", action="store_true", help="add the standard deviation of a new observation")
    add("-o", "--output", metavar="FILE", default="-", help=_OUTPUT_HELP)
    _add_new_lines(parser)
    _add_reading(parser, matrix=False)
    return parser


def _add_listing(parser: Parser, name: str, metavar: str, line: str, listed: str) -> None:
    """Add what the commands share that give a list for each of some lines."""
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add(name, metavar=metavar, nargs="*", help=f"{line} ids; by default every {line}")
    add("-n", type=_at_least(1), default=10, metavar="N", help=f"how many {listed} (default 10)")
    add("-o", "--output", metavar="FILE", default="-", help=_OUTPUT_HELP)


def _add_top(commands: Any) -> Parser:
    about = "List each row's best columns among those it has no entry in."
    parser = _add_command(commands, "top", "asking.top", about, _TOP_EXAMPLES)
    _add_listing(parser, "rows", "ROW", "row", "columns for each row")
    add = parser.add_argument
    add("--among", metavar="IDS", help="offer only these columns: A,B,... or a file of their ids")
    add("--exclude", metavar="IDS", help="never offer these; or a file of pairs of a row and a column")
    add("--repeats", action="store_true", help="also offer the columns that a row has entries in")
    _add_new_lines(parser)
    return parser


def _add_new_lines(parser: Parser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    for lines in ("rows", "columns"):
        add(f"--new-{lines}", metavar="FILE", help=f"fold in the {lines} of this file, and ask about those")


def _add_similar(commands: Any) -> Parser:
    about = "List the columns that are most like each column."
    parser = _add_command(commands, "similar", "asking.similar", about, _SIMILAR_EXAMPLES)
    _add_listing(parser, "cols", "COL", "column", "others for each")
    add = parser.add_argument
    add("--among", metavar="IDS", help="list only these: A,B,... or a file of their ids")
    add("--axis", choices=("columns", "rows"), default="columns", help="which lines to compare")
    return parser


def _add_inpaint(commands: Any) -> Parser:
    about = "Fill the missing pixels of an image."
    parser = _add_command(commands, "inpaint", "inpaint.run", about, _INPAINT_EXAMPLES)
    add = parser.add_argument
    add("image", metavar="IMAGE", help="a grey or colour image")
    add("--mask", metavar="IMAGE", help="white at the pixels to fill; by default the transparent ones are")
    add("-o", "--output", metavar="IMAGE", required=True, help="the image to write")
    return parser


def _add_info(commands: Any) -> Parser:
    about = "Describe a data file or a saved model."
    parser = _add_command(commands, "info", "info.run", about, _INFO_EXAMPLES)
    parser.add_argument("file", metavar="FILE", help="a data file or a saved model; - for stdin")
    _add_reading(parser)
    return parser


def _add_demo(commands: Any) -> Parser:
    about = "Recover a random low-rank matrix from a few entries, and print the true error."
    parser = _add_command(commands, "demo", "demo.run", about, _DEMO_EXAMPLES)
    add = parser.add_argument
    add("--size", type=_at_least(2), default=5000, metavar="N", help="rows and columns (default 5000)")
    add("--rank", type=_at_least(1), default=10, metavar="N", help="the true rank, kept from the solver (10)")
    add("--plot", metavar="FILE", help=_PLOT_HELP)
    _add_method(add)
    return parser


def _add_samples(commands: Any) -> Parser:
    about = "Write a made-up table, ratings and a picture to try the other commands on."
    parser = _add_command(commands, "samples", "samples.run", about, "fpcnum samples tour")
    parser.add_argument("folder", metavar="FOLDER", nargs="?", default=".", help="by default the current one")
    return parser


def build_parser() -> Parser:
    """Return the parser of all the commands. Each sets ``run``, a function of the arguments and a report."""
    parser = Parser(prog="fpcnum", description="Fill in the missing entries of a matrix.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"fpcnum {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (
        _add_complete,
        _add_update,
        _add_predict,
        _add_top,
        _add_similar,
        _add_inpaint,
        _add_info,
        _add_demo,
        _add_samples,
    ):
        add(commands).add_argument("--json", action="store_true", help="print the result as JSON")
    return parser
