"""The outcome of a reproduction, and the page that shows it."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, get_args

from hoomd_bistable._csv import write_csv
from hoomd_bistable.json_values import plain
from hoomd_bistable.model.rules import AUTHORS, Rules
from hoomd_bistable.plots.figure import save_figure
from hoomd_bistable.reports.page import picture_address, write_page
from hoomd_bistable.reproduction import comparison
from hoomd_bistable.reproduction.catalogue import TITLES, heading
from hoomd_bistable.reproduction.section import Section

PAGE_NAME = "report.html"
COMPARISONS_NAME = "comparisons.csv"


@dataclass(frozen=True)
class Report:
    """What `reproduce` made.

    Attributes:
        effort: The effort.
        path: The HTML page.
        sections: The figures and tables that were made, by name.
        left_out: Those that need an extra which is not installed, each with the remedy.
        failed: Those that failed, each with the cause.
        rules: The rules under which the work was done, which are those of its folder.
    """

    effort: str
    path: Path
    sections: dict[str, Section]
    left_out: dict[str, str]
    failed: dict[str, str]
    rules: Rules = AUTHORS

    @property
    def comparisons(self) -> list[dict[str, Any]]:
        """The rows of ``comparisons.csv``: figure, quantity, paper, ours, verdict and so on."""
        return [
            {"figure": name, **asdict(row)}
            for name, section in self.sections.items()
            for row in section.comparisons
        ]

    @property
    def verdicts(self) -> dict[str, int]:
        """How many comparisons of either kind have each verdict."""
        return _tally(self.comparisons)

    @property
    def numbers(self) -> dict[str, int]:
        """How many of the paper's printed numbers have each verdict."""
        return _tally(row for row in self.comparisons if row["kind"] == "number")

    @property
    def statements(self) -> dict[str, int]:
        """How many of its qualitative statements have each verdict."""
        return _tally(row for row in self.comparisons if row["kind"] == "statement")

    def to_dict(self) -> dict[str, Any]:
        """The object that ``bistable reproduce --json`` prints."""
        content = {"effort": self.effort, "rules": self.rules, "report": str(self.path)}
        counts = {"verdicts": self.verdicts, "numbers": self.numbers, "statements": self.statements}
        missing = {"left_out": self.left_out, "failed": self.failed}
        return plain({**content, **counts, **missing, "comparisons": self.comparisons})


def _tally(rows: Iterable[dict[str, Any]]) -> dict[str, int]:
    counts = Counter(row["verdict"] for row in rows)
    return {verdict: counts[verdict] for verdict in get_args(comparison.Verdict)}


def write_report(report: Report) -> None:
    """Write each figure as a PNG file, the comparisons as CSV, and the page that holds them all."""
    pictures = {}
    for name, section in report.sections.items():
        if section.figure is not None:
            path = report.path.with_name(f"{name}.png")
            save_figure(section.figure, path)
            pictures[name] = picture_address(path.read_bytes())
    if report.comparisons:
        write_csv(report.path.with_name(COMPARISONS_NAME), report.comparisons)

    write_page(
        report.path,
        Path(__file__).with_name("report.html.jinja"),
        report=report,
        pictures=pictures,
        titles=TITLES,
        heading=heading,
        definition=comparison,
        authors=AUTHORS,
        isfinite=math.isfinite,
    )
