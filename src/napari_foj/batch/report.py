"""One HTML page on a whole batch. It holds its own pictures, runs no script, and every name in it is text."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..io.provenance import versions
from ..io.text import printable
from ..regions.confidence import LOW_CONFIDENCE
from .field_folder import PREVIEW
from .pooled_tables import Entry
from .receipts import read_json
from .statistics import common_units

# ASTM E112 takes a relative accuracy of this many per cent or less as acceptable.
_ACCEPTABLE_ACCURACY = 10
_SIZE_MEASURES = ("mean_area", "mean_volume", "grain_number_planimetric", "grain_number_intercept")
_BINS, _PLOT_WIDTH, _PLOT_HEIGHT = 30, 420, 120
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.4 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; color: #222; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 12px; border-bottom: 1px solid #ddd; text-align: left; }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(480px, 100%), 1fr)); gap: 1.5em; }
figure { margin: 0; overflow-wrap: anywhere; break-inside: avoid; }
img, svg { width: 100%; max-height: 600px; object-fit: contain; object-position: left; }
svg { font-size: 12px; }
rect { fill: #0072b2; }
small { display: block; color: #555; }
li { color: #a33c00; overflow-wrap: anywhere; }
</style>
"""


def write_report(
    out: Path,
    summary: pd.DataFrame,
    regions: pd.DataFrame,
    figures: pd.DataFrame,
    entries: Sequence[Entry],
    notices: Sequence[str],
    path: Path,
) -> None:
    """Write the warnings, pooled figures, size distributions, outlines, settings and versions of a batch."""
    rows = summary.astype(object).where(summary.notna(), None).to_dict("records")
    settings = _distinct_settings(entries)
    warnings = [*notices, *_warnings(rows, figures, len(settings))]
    if retuned := [entry.folder.name for entry in entries if entry.folder and entry.receipt.get("retuned")]:
        warnings.append(f"The parameters of {', '.join(retuned)} were changed by hand after the batch.")
    records = {entry.folder.name: read_json(entry.folder / "parameters.json") for entry in entries if entry.folder}
    title = f"Field of Junctions: {out.name}"
    page = [_HEAD, _tag("title", title), "</head><body>", _tag("h1", title)]
    page.append(_tag("p", f"{len(records)} field(s), and {len(regions):,} rows in regions.csv."))
    page += [_tag("h2", "Warnings"), "<ul>", *(_tag("li", text) for text in warnings or ["None."]), "</ul>"]
    page += [_tag("h2", "Pooled figures"), _tag("p", "Means over fields, with 95% confidence intervals (t s / √n).")]
    for subfolder, table in figures.groupby("subfolder", sort=False):
        page += [_tag("h3", subfolder), _figures_table(table)]
    page += [_tag("h2", "Size distributions"), '<div class="grid">', *_histograms(regions), "</div>"]
    page += [_tag("h2", "Fields"), _tag("p", "The least confident come first. A stack shows its middle plane.")]
    finished = sorted((row for row in rows if row["folder"]), key=lambda row: row.get("confidence") or 0)
    page += ['<div class="grid">', *(_field(out, row, records[row["folder"]]) for row in finished), "</div>"]
    page.append(_tag("h2", "Settings"))
    for text, folders in settings.items():
        if len(settings) > 1:
            page.append(_tag("p", f"For {', '.join(folders)}:"))
        page.append(_settings_table(json.loads(text)))
    page += [_tag("h2", "Versions"), _versions_table(records.values()), "</body></html>\n"]
    path.write_text("\n".join(page), encoding="utf-8")


def _tag(name: str, text: Any) -> str:
    return f"<{name}>{escape(printable(str(text)))}</{name}>"


def _table(heading: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [
        "".join(_tag("th", name) for name in heading),
        *("".join(_tag("td", cell) for cell in row) for row in rows),
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _number(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _unit(text: str) -> str:
    return text.replace("um", "µm").replace("^-2", "⁻²").replace("^2", "²").replace("^3", "³")


def _warnings(rows: list[dict[Any, Any]], figures: pd.DataFrame, settings: int) -> Iterator[str]:
    for row in rows:
        if row["status"] in ("failed", "no summary"):
            yield f"{row['file']} is in no pooled figure: {row['notes']}"
        elif row.get("confidence") is not None and row["confidence"] < LOW_CONFIDENCE and not row.get("edited"):
            yield f"{row['folder']} has a confidence of {row['confidence']:.2f}. Check its outlines."
    if unscaled := [row["folder"] for row in rows if row.get("unit") == "pixel"]:
        yield f"{len(unscaled)} field(s), such as {unscaled[0]}, have no pixel size, and so no grain number."
    guided = {(row["subfolder"], row["guided"]) for row in rows if row.get("guided") is not None}
    for subfolder in sorted(name for name, used in guided if used and (name, False) in guided):
        yield f"Only some fields of {subfolder} were read as cells or grains. One parameter file treats all alike."
    if settings > 1:
        yield f"The fields were analysed with {settings} different settings, which are listed below."
    for subfolder, table in figures[figures["measure"].isin(_SIZE_MEASURES)].groupby("subfolder", sort=False):
        if table["fields"].max() < 2:
            yield f"{subfolder} has one field, so it has no confidence intervals."
        elif (worst := table["relative_accuracy_percent"].max()) > _ACCEPTABLE_ACCURACY:
            yield f"The sizes of {subfolder} have a relative accuracy of {worst:.0f}%. More fields would improve it."


def _figures_table(figures: pd.DataFrame) -> str:
    rows = []
    for row in figures.to_dict("records"):
        accuracy = row["relative_accuracy_percent"]
        interval = f"{_number(row['ci95_low'])} to {_number(row['ci95_high'])}" if row["fields"] > 1 else "–"
        name = row["measure"].replace("_", " ")
        precision = "–" if np.isnan(accuracy) else f"{accuracy:.1f}%"
        rows.append((name, _number(row["mean"]), _unit(row["unit"]), interval, precision, row["fields"]))
    return _table(("Measure", "Mean", "Unit", "95% interval", "Relative accuracy", "Fields"), rows)


def _histograms(regions: pd.DataFrame) -> Iterator[str]:
    """Draw the diameters of the whole regions of each subfolder, on bins that all subfolders share."""
    if not {"equivalent_diameter", "touches_border", "x_unit"} <= set(regions):
        return
    whole = regions[regions["touches_border"].eq(False)].dropna(subset=["equivalent_diameter", "x_unit"])
    units, factors = common_units(whole["x_unit"])
    diameters = pd.to_numeric(whole["equivalent_diameter"], errors="coerce").astype(float) * factors
    for unit, alike in diameters.dropna().groupby(units):
        top = float(alike.quantile(0.995, interpolation="higher")) or 1.0
        for subfolder, values in alike.groupby(whole["subfolder"], sort=False):
            counts, _ = np.histogram(values.clip(upper=top), _BINS, (0, top))
            caption = f"{subfolder}: {len(values):,} whole regions, median {_number(values.median())} {_unit(unit)}"
            yield f"<figure>{_tag('figcaption', caption)}{_bars(counts, top, _unit(unit))}</figure>"


def _bars(counts: np.ndarray, top: float, unit: str) -> str:
    left, width, base = 40, _PLOT_WIDTH / _BINS, _PLOT_HEIGHT + 12
    shapes = [f'<path d="M{left} 12V{base}h{_PLOT_WIDTH}" fill="none" stroke="#555"/>']
    for at, height in enumerate(counts / counts.max() * _PLOT_HEIGHT):
        place = f'x="{left + at * width:.1f}" y="{base - height:.1f}"'
        shapes.append(f'<rect {place} width="{width - 1:.1f}" height="{height:.1f}"/>')
    labels = [(left + share * _PLOT_WIDTH, base + 15, f"{share * top:.3g}") for share in (0, 0.25, 0.5, 0.75, 1)]
    labels += [(left / 2, 18, f"{counts.max()}"), (left + _PLOT_WIDTH / 2, base + 32, f"Equivalent diameter ({unit})")]
    shapes += [
        f'<text x="{x:g}" y="{y}" text-anchor="middle">{escape(printable(text))}</text>' for x, y, text in labels
    ]
    return f'<svg viewBox="0 0 {left + _PLOT_WIDTH + 20} {base + 38}" role="img">{"".join(shapes)}</svg>'


def _field(out: Path, row: dict[Any, Any], record: dict[str, Any]) -> str:
    picture = ""
    with suppress(OSError):
        content = base64.b64encode((out / row["folder"] / PREVIEW).read_bytes()).decode()
        picture = f'<img alt="Outlines on the image" src="data:image/jpeg;base64,{content}">'
    name = f"{row['subfolder']}/{Path(row['file']).name}" + f", series {row['series']}" * bool(row["series"])
    facts = [f"{row['count']} regions"] if row.get("count") is not None else []
    facts += [f"confidence {row['confidence']:.2f}"] if row.get("confidence") is not None else []
    facts += ["corrected"] * bool(row.get("edited"))
    facts += [f"taught on {row['taught_cells']} cells"] if row.get("taught_cells") else []
    used = ", ".join(f"{name}={_setting(value)}" for name, value in record.get("parameters", {}).items())
    details = f"<details><summary>Parameters</summary>{_tag('small', used)}</details>"
    caption = f"{_tag('b', name)} {_tag('span', ', '.join(facts))}{_tag('small', row['notes'] or '')}{details}"
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"


def _distinct_settings(entries: Sequence[Entry]) -> dict[str, list[str]]:
    """Group the fields' folders by their settings, as JSON, less what differs from field to field by design."""
    groups: dict[str, list[str]] = {}
    for entry in entries:
        if entry.folder:
            settings = entry.receipt["settings"] | entry.receipt.get("given", {})
            shared = {name: value for name, value in settings.items() if name not in ("series", "subfolders")}
            groups.setdefault(json.dumps(shared), []).append(entry.folder.name)
    return groups


def _settings_table(settings: dict[str, Any]) -> str:
    parameters = settings.pop("parameters", {})
    if settings.get("auto"):  # the rest are chosen for each field
        kept = {*settings.get("chosen", ()), "quality", "wedges", "min_area", "objects", "taught_guide"}
        parameters = {name: value for name, value in parameters.items() if name in kept}
    used = {name: value for name, value in settings.items() if value and name not in ("fixed", "chosen")}
    return _table(("Setting", "Value"), ((name, _setting(value)) for name, value in (used | parameters).items()))


def _setting(value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else f"{value:.4g}"
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False)
    )


def _versions_table(records: Iterable[dict[str, Any]]) -> str:
    used = [record["versions"] for record in records if "versions" in record] or [versions()]
    names = dict.fromkeys(name for each in used for name in each)
    rows = ((name, ", ".join(sorted({str(each[name]) for each in used if name in each}))) for name in names)
    return _table(("Package", "Version"), rows)
