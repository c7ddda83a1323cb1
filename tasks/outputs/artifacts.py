"""A run's summary, edge table and map as Prefect artifacts.

Artifacts are rows of the server's database, so each is kept small.
"""

import base64
import io
import re
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image
from prefect.artifacts import create_image_artifact, create_markdown_artifact, create_table_artifact

from tasks.outputs.changes import describe_changes
from tasks.outputs.summary import strict, verdict_in_words
from tasks.storage.files import key_of

MOST_ROWS = 100
_MOST_CHANGES = 20
_MOST_PIXELS = (1100, 1100)
_IDS = {"source_place": str, "target_place": str}
_COLUMNS = [*_IDS, "source", "target", "lag", "effect", "p_adjusted", "distance_km", "bearing"]


def show_run(
    folder: Path, summary: dict[str, Any], name: str, *, is_new: bool, is_trial: bool
) -> None:
    """The UI lists the newest artifacts of each `name`."""
    if not is_new:
        lines = [*_answer(summary, is_trial), f"Nothing new since {_text(str(folder))}"]
        create_markdown_artifact("\n\n".join(lines), description="Summary")
        return
    key = _key(name) + "-trial" * is_trial
    create_markdown_artifact(
        _markdown(folder, summary, is_trial), key=f"{key}-summary", description="Summary"
    )
    edges = pd.read_csv(folder / "edges.csv", dtype=_IDS, keep_default_na=False, na_values="")
    strongest = edges.sort_values("strength_rank").head(MOST_ROWS).filter(_COLUMNS)
    rows = [
        {name: _short(value) for name, value in row.items()} for row in strongest.to_dict("records")
    ]
    description = f"Edges, strongest first: {len(rows):,} of {len(edges):,}"
    description += ". The result is in doubt" * (summary["verdict"] == "in_doubt")
    create_table_artifact(strict(rows), key=f"{key}-edges", description=description)
    create_image_artifact(_inline(folder / "figures" / "map.png"), f"{key}-map", "The answer's map")


def _answer(summary: dict[str, Any], is_trial: bool) -> list[str]:
    period, verdict = summary["period"], verdict_in_words(summary.get("verdict"))
    return [
        f"## {_text(summary['name'])}{' (a trial)' * is_trial}",
        f"**Question.** {_text(summary['question'])}",
        f"**Period.** {period['start']} to {period['end']}, in steps of {period['step']}.",
        f"**Verdict: {verdict}.** {_text(summary['headline'][0])}",
        *map(_text, summary["headline"][1:]),
    ]


def _markdown(folder: Path, summary: dict[str, Any], is_trial: bool) -> str:
    rates = (summary["placebo"] or {}).get("rates", {})
    table = ["| Method | p-value of single pairs | Edges | Placebo alarms |", "|---|---|---|---|"]
    for name, answer in summary["methods"].items():
        rate = f"{rates[name]:.0%}" if name in rates else "not checked"
        table.append(f"| {name} | {answer['p_value']:.3g} | {answer['n_edges']:,} | {rate} |")
    blocks = [*_answer(summary, is_trial), "\n".join(table)]
    blocks += ["### Checks", _checks(summary["verdict_checks"])]
    if changes := summary["changes"]:
        blocks += ["### Changes", _text(describe_changes(changes)), _changed_edges(changes)]
    if summary["warnings"]:
        blocks += ["### Warnings", "\n".join(f"- {_text(line)}" for line in summary["warnings"])]
    return "\n\n".join([*blocks, f"Files: {_text(str(folder))}"])


def _checks(checks: list[dict[str, str]]) -> str:
    rows = ["| Check | Result | What it found |", "|---|---|---|"]
    for check in checks:
        status = "**failed**" if check["status"] == "failed" else check["status"]
        rows.append(f"| {check['title']} | {status} | {_text(check['message'])} |")
    return "\n".join(rows)


def _changed_edges(changes: dict[str, Any]) -> str:
    lines = []
    for kind in ("appeared", "vanished"):
        lines += [f"- {kind}: {_ends(edge)}" for edge in changes[kind][:_MOST_CHANGES]]
        if (more := len(changes[kind]) - _MOST_CHANGES) > 0:
            lines.append(f"- {kind}: {more:,} more, listed in summary.json")
    return "\n".join(lines)


def _ends(edge: dict[str, Any]) -> str:
    if "source_place" in edge:
        return f"{_text(edge['source_place'])} → {_text(edge['target_place'])}"
    return "({source_x:.8g}, {source_y:.8g}) → ({target_x:.8g}, {target_y:.8g})".format(**edge)


def _text(text: str) -> str:
    """Escaped, so that a name or a path is never read as Markdown or HTML."""
    return re.sub(r"([\\`*_\[\]<>|#~&!$:@])", r"\\\1", " ".join(text.split()))


def _short(value: Any) -> Any:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _key(name: str) -> str:
    """Prefect allows only lower-case ASCII letters, digits and dashes in a key."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
    return plain if plain == name else f"{plain or 'study'}-{key_of(name)[:6]}"


def _inline(path: Path) -> str:
    """An image artifact is only an address, and a browser cannot fetch a file from this disk."""
    with Image.open(path) as image:
        image.thumbnail(_MOST_PIXELS)
        buffer = io.BytesIO()
        image.convert("RGB").quantize(256).save(buffer, "PNG")
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
