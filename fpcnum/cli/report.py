"""What a command prints: results for people or as JSON, and messages of one line."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fpcnum.result.completion import Completion

_OPTIONS = (
    "missing layout columns exclude kinds separator decimal encoding sheet member "
    "method rank max_rank max_time tol structure link"
)
_KEYWORD = re.compile(rf"\b({'|'.join(_OPTIONS.split())})=(\[[^\]]*\])?")
_MOST_NAMED = 12  # Of the columns of one kind. JSON has them all.
_SWITCH = re.compile(r"\b(header|index|robust|ordered)=(True|False)")


def in_flags(message: str) -> str:
    """Put the library's advice, such as ``layout="table"``, in the command line's terms."""

    def flag(match: re.Match[str]) -> str:
        value = match[2] or ""
        listed = "A,B,..." if value == "[...]" else value.strip("[]").replace('", "', ",")
        return f"--{match[1].replace('_', '-')} {listed}"

    message = re.sub(r'missing=\{"A": (.*?)\}', r"--missing A,B=\1", message)
    message = _SWITCH.sub(lambda match: f"--{'no-' * (match[2] == 'False')}{match[1]}", message)
    return (
        _KEYWORD.sub(flag, message)
        .replace("with fpcnum.complete(data, start=fit)", "with `fpcnum complete FILE --start MODEL`")
        .replace("start=fit", "--start MODEL")
        .replace(" in fpcnum.read or Observed.from_frame", "")
        .replace("row_features", "--row-features")
        .replace("col_features", "--col-features")
        .replace("see fit.outliers", "list them with --outliers FILE")
        .replace('details["undetermined_rows"] lists them', "--coordinates FILE marks them")
    )


def tell(message: str) -> None:
    """Print one line on standard error, free of any control characters that a file put in it."""
    line = f"fpcnum: {_printable(in_flags(message))}"
    if "tqdm" in sys.modules:  # There may be a progress bar to step around.
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


def some_of(names: list[str]) -> str:
    """Return the first of some names, and the count of the rest."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return _printable(", ".join(names[:_MOST_NAMED])) + more


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


class Report:
    """Collects a command's results, each with a key for scripts and a line for people."""

    def __init__(self, as_json: bool, to_stderr: bool) -> None:
        self.as_json, self._to_stderr = as_json, to_stderr
        self._values: dict[str, Any] = {}
        self._lines: list[tuple[str, str]] = []
        self._warnings: list[str] = []
        self._prefix = ""

    def add(self, title: str, text: str, **values: Any) -> None:
        """Add a line for people, and the `values` that it shows."""
        self._lines.append((_printable(title), text))
        self._values |= values

    def note(self, **values: Any) -> None:
        """Add `values` for scripts alone."""
        self._values |= values

    def add_shape(self, shape: tuple[int, int], entries: int) -> None:
        """Add the size of the data."""
        (m, n), density = shape, entries / max(shape[0] * shape[1], 1)
        self.add("shape", f"{m:,} x {n:,}", shape=[m, n])
        self.add("observed", f"{entries:,} ({100 * density:.3g}%)", entries=entries, density=density)

    def add_fit(self, fit: "Completion") -> None:
        """Add what a solve found."""
        state = "converged" if fit.converged else f"not converged: {fit.stop_reason}"
        facts = {"method": fit.method, "converged": bool(fit.converged), "stop_reason": fit.stop_reason}
        self.add("method", f"{fit.method} ({state})", **facts)
        self.add("rank", str(fit.rank), rank=fit.rank)
        self._add_structure(fit.details)
        if "outliers" in fit.details:
            count = len(fit.details["outliers"][0])
            self.add("outliers", f"{count:,}", outliers=count)
        if "model" in fit.details:  # The key "model" names the saved file.
            self.add("form", fit.details["model"], form=fit.details["model"])
        if "held_out_ndcg" in fit.details:
            ours, popular = (fit.details[key] for key in ("held_out_ndcg", "baseline_ndcg"))
            held_out = fit.details.get("held_out", "held-out entries")
            baseline = fit.details.get("baseline", "the most popular")
            text = f"NDCG@10 {ours:.4g} on {held_out}, against {popular:.4g} for {baseline}"
            self.add("ranking", text, held_out_ndcg=ours, baseline_ndcg=popular)
        if "held_out_rmse" in fit.details:
            ours, mean = (fit.details[key] for key in ("held_out_rmse", "baseline_rmse"))
            text = f"{ours:.4g} on held-out entries, against {mean:.4g} for the plain mean"
            self.add("error", f"RMSE {text}", held_out_rmse=ours, baseline_rmse=mean)
        if "held_out_log_loss" in fit.details:
            ours, mean = (fit.details[key] for key in ("held_out_log_loss", "baseline_log_loss"))
            text = f"{ours:.4g} on held-out entries, against {mean:.4g} for the plain mean"
            self.add("log loss", text, held_out_log_loss=ours, baseline_log_loss=mean)

    def _add_structure(self, details: dict[str, Any]) -> None:
        if "structure" in details:
            self.add("structure", details["structure"], structure=details["structure"])
        if "dimension" in details:
            self.add("dimension", str(details["dimension"]), dimension=details["dimension"])
        if "poles" in details:
            poles = details["poles"].tolist()
            shown = some_of([f"{pole:.4g}" for pole in poles])
            self.add("poles", shown or "none", poles=[[pole.real, pole.imag] for pole in poles])

    def add_kinds(self, kinds: dict[Any, str]) -> None:
        """Add what each of a table's columns was taken for."""
        names_by_kind: dict[str, list[str]] = {}
        for name, kind in kinds.items():
            names_by_kind.setdefault(kind, []).append(str(name))
        for kind, names in names_by_kind.items():
            self.add(f"kind: {kind}", some_of(names))
        if kinds:
            self.note(kinds={str(name): kind for name, kind in kinds.items()})

    def add_candidates(self, fit: "Completion") -> None:
        """Add what ran and how it scored, and then what was skipped and why."""
        candidates = fit.candidates
        records = candidates.astype(object).where(candidates.notna(), None).to_dict("records")
        self.add("candidates", "held-out error and weight, or why it was skipped", candidates=records)
        for record in sorted(records, key=lambda record: record["skipped"] is not None):
            if record["skipped"] is not None:
                text = f"skipped: {in_flags(record['skipped'])}"
            elif record["held_out_error"] is None:
                text = f"{'':<10} {record['weight']:>4.0%}"
            else:
                text = f"{record['held_out_error']:<10.4g} {record['weight']:>4.0%}"
            self.add(f"  {record['name']}", text)

    def add_time(self, seconds: float) -> None:
        """Add how long the work took."""
        self.add("time", f"{seconds:.2f} s", seconds=seconds)

    def show_warning(self, message: Warning | str, *_: Any, **__: Any) -> None:
        """Print a warning, once. This stands in for `warnings.showwarning`."""
        if (text := in_flags(f"{self._prefix}{message}")) not in self._warnings:
            self._warnings.append(text)
            tell(f"warning: {text}")

    @contextmanager
    def prefixing(self, words: str) -> Iterator[None]:
        """Start warnings with `words` for a while."""
        self._prefix = words
        try:
            yield
        finally:
            self._prefix = ""

    def show(self) -> None:
        """Print the results, if there are any."""
        if not self._lines:
            return
        stream = sys.stderr if self._to_stderr else sys.stdout
        width = max(len(title) for title, _ in self._lines)
        if self.as_json:
            text = json.dumps({**self._values, "warnings": self._warnings})
        else:
            text = "\n".join(f"{title:<{width}}  {text}" for title, text in self._lines)
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
