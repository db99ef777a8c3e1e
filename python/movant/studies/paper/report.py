"""The table of claims, for people and for programs."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from movant._files import atomic_path
from movant.io.studies.record import Record
from movant.io.studies.save import write_table
from movant.studies.paper.evidence import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Finding

Report = Mapping[str, Sequence[Finding]]

HEADINGS = ("Claim", "Paper", "Measured (95 %)", "Draws", "Verdict")

_KEY = """\
"Paper" is the paper's number or, where it gives only words, the range that stands for them here.
"Measured" is in the same unit, with its 95 % interval in brackets. A rise or a fall is the change
from a curve's first point to its last. FPA is the fixed-position antenna, and Q the number of
levels to which the paths' directions are rounded. Rows "for comparison" are not claims."""


def cells(finding: Finding) -> tuple[str, ...]:
    """A finding as text, under `HEADINGS`."""
    decimals = {"m/s": 4, "J/m": 3, "×": 3, "iterations": 0, "bit/Hz/J": 1}.get(finding.unit, 2)
    value, low, high = (
        _number(number, decimals) for number in (finding.measured, finding.ci_low, finding.ci_high)
    )
    expected = f"{finding.expected} {finding.unit}"
    if not finding.expected:
        expected, value = "", f"{value} {finding.unit}"
    measured = f"{value} ({low} to {high})" if finding.draws > 1 else value
    return finding.claim, expected, measured, f"{finding.draws:,}", finding.verdict


def _number(value: float, decimals: int) -> str:
    if math.isinf(value):
        return "never" if value > 0 else "always"
    return f"{value:z.{decimals}f}"


def tally(report: Report) -> str:
    counts = Counter(finding.verdict for findings in report.values() for finding in findings)
    verdicts = (REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE)
    total = sum(counts[verdict] for verdict in verdicts)
    return f"{total} claims: " + ", ".join(f"{counts[v]} {v}" for v in verdicts) + "."


def write_report(report: Report, record: Record, folder: Path) -> None:
    """claims.csv and claims.md. `record` holds that of every sweep."""
    rows = [(name, *finding) for name, findings in report.items() for finding in findings]
    table = pd.DataFrame(rows, columns=["figure", *Finding._fields])
    table.attrs = record
    write_table(table, folder / "claims.csv")

    lines = ["# The paper's claims", "", tally(report), "", _KEY]
    for name, findings in report.items():
        lines += ["", f"## {name}", "", _row(HEADINGS), "|---" * len(HEADINGS) + "|"]
        for finding in findings:
            *facts, verdict = cells(finding)
            lines.append(_row([*facts, f"**{verdict}**" if verdict == NOT_REPRODUCED else verdict]))
    setting = f"seed {record['seed']} and power efficiency {record['power_efficiency']:g}"
    lines += ["", f"Made by `movant reproduce` of movant {record['version']}, with {setting}."]
    lines += ["", f"<!-- {json.dumps(record)} -->", ""]
    with atomic_path(folder / "claims.md") as path:
        path.write_text("\n".join(lines), encoding="utf-8")


def _row(texts: Sequence[str]) -> str:
    return f"| {' | '.join(texts)} |"
