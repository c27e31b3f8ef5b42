"""The summary of a run over many outcomes, on a terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table

from treeagg_cli.display.terminal import fact_table, line
from treeagg_cli.families import FAMILIES
from treeagg_cli.outcomes.overview_files import DONE, outcome_q_values

_MOST_ROWS = 10


def outcomes_overview(
    command: str, summary: Mapping[str, Any], rows: Mapping[str, Mapping[str, Any]], folder: Path
) -> RenderableType:
    n_done = summary["n_outcomes"] - summary["n_failed"]
    facts = [
        ("Data", f"{summary['n_samples']:,} samples x {summary['n_features']:,} features"),
        ("Outcomes", f"{n_done:,} {DONE[command]}, {summary['n_failed']:,} failed"),
    ]
    if summary["shard"] != "1/1":
        facts.append(("Shard", f"{summary['shard']}; join the shards with `treeagg merge`"))
    if command == "scan":
        facts += _scan_facts(summary, rows)
    elif any(row.get("cv_loss") is not None for row in rows.values()):
        caution = " (judged one by one: among many outcomes, a few do so by chance)" if n_done > _MOST_ROWS else ""
        facts.append(("Signal", f"the features beat the baseline for {summary['n_beating_baseline']:,}{caution}"))
    facts.append(("Results", f"{folder / 'outcomes.tsv'}, and a folder for each outcome"))
    table = _scan_table(rows) if command == "scan" else _fit_table(rows)
    return Group(fact_table(facts), table) if table.row_count else fact_table(facts)


def _scan_facts(summary: Mapping[str, Any], rows: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, str]]:
    rate = summary["settings"]["fdr"]
    n_passing = sum(q_value <= rate for q_value in outcome_q_values(rows).values())
    coverage = (
        f"{100 * rate:g}% covers each outcome's own list, so up to that share of the outcomes without a signal get"
        " a lead. To choose among outcomes, use q_value in outcomes.tsv, which allows for their number."
    )
    signal = f"{summary['n_with_leads']:,} with leads; {n_passing:,} with a q-value within {rate:g} over all outcomes"
    return [("Signal", signal), ("The rate", coverage)]


def _scan_table(rows: Mapping[str, Mapping[str, Any]]) -> Table:
    q_values, found = outcome_q_values(rows), [name for name, row in rows.items() if row.get("n_leads")]
    table = Table("Outcome", "q over outcomes", "Leads", "Strongest lead", box=box.SIMPLE_HEAD)
    for name in sorted(found, key=lambda name: (q_values[name], -rows[name]["n_leads"]))[:_MOST_ROWS]:
        cells = (name, f"{q_values[name]:.2g}", f"{rows[name]['n_leads']:,}", rows[name]["top_lead"])
        table.add_row(*map(line, cells))
    return table


def _fit_table(rows: Mapping[str, Mapping[str, Any]]) -> Table:
    gains = {name: 1 - row["cv_loss"] / row["baseline_loss"] for name, row in rows.items() if row.get("beats_baseline")}
    headings = ("Outcome", "Loss below baseline", "Score", "Without features", "Groups", "Most important group")
    table = Table(*headings, box=box.SIMPLE_HEAD)
    for name in sorted(gains, key=gains.__getitem__, reverse=True)[:_MOST_ROWS]:
        row, family = rows[name], FAMILIES[rows[name]["family"]]
        score, without = (_two_decimals(row.get(f"{which}_{family.score_key}")) for which in ("cv", "baseline"))
        cells = (name, f"{gains[name]:.1%}", f"{family.score_label} {score}", without, f"{row['n_groups']:,}")
        table.add_row(*map(line, cells), line(row["top_group"] or ""))
    return table


def _two_decimals(score: float | None) -> str:
    """A journal of an earlier release lacks the baseline's score."""
    return "NA" if score is None else f"{score:z.2f}"
