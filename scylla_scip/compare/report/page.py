"""The report as one HTML page that needs no other file. Every name passes through `escape`."""

import base64
import math
from html import escape
from importlib.resources import files

from scylla_scip.compare import metrics
from scylla_scip.compare.comparison import Comparison, ModelResults, Score
from scylla_scip.compare.report.plots import colour
from scylla_scip.compare.report.tables import Table, seconds
from scylla_scip.compare.report.timelines import draw_timeline

_MEASURES = {"first": metrics.TIME_SHIFT, "gap": metrics.GAP_SHIFT, "integral": metrics.INTEGRAL_SHIFT}
_HEADINGS = ("first s", "gap %", "integral", "objective")


def render_page(
    comparison: Comparison,
    answer: str,
    conditions: list[str],
    tables: list[Table],
    warnings: list[str],
    plot: str | None,
) -> str:
    title = escape(", ".join(contender.name for contender in comparison.contenders))
    assets = files("scylla_scip.compare.report")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{(assets / 'page.css').read_text('utf-8')}</style></head>",
        f"<body><h1>{title}</h1>",
        f'<p class="answer">{escape(answer)}</p>',
        _table(tables[0]),
        *(f'<p class="note">{escape(line)}</p>' for line in conditions),
        *(f'<p class="warning">{escape(line)}</p>' for line in warnings),
        _image(plot) if plot else "",
        *map(_table, tables[1:]),
        _by_model(comparison),
        _timelines(comparison),
        f"<script>{(assets / 'page.js').read_text('utf-8')}</script></body></html>\n",
    ]
    return "\n".join(parts)


def _image(svg: str) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    return f'<img alt="The share of models with a solution, and the mean gap, over time" src="{source}">'


def _section(title: str, caption: str, body: str) -> str:
    return f'<h2>{escape(title)}</h2><p class="note">{escape(caption)}</p><div class="scroll">{body}</div>'


def _table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        starts = [f'<{tag} class="name">' if index < table.text_columns else f"<{tag}>" for index in range(len(cells))]
        tagged = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    groups = "".join(f"<tbody>{''.join(row(cells, 'td') for cells in group)}</tbody>" for group in table.groups)
    return _section(table.title, table.caption, f"<table><thead>{row(table.columns, 'th')}</thead>{groups}</table>")


def _by_model(comparison: Comparison) -> str:
    groups = "".join(f'<th colspan="{len(_HEADINGS)}" class="group">{name}</th>' for name in _legend(comparison))
    headings = ["model", "reference", "root LP s", *_HEADINGS * len(comparison.contenders)]
    buttons = "".join(f"<th><button>{heading}</button></th>" for heading in headings)
    rows = "\n".join(_model_row(number, model) for number, model in enumerate(comparison.models))
    table = (
        f'<table id="models"><thead><tr><th colspan="3"></th>{groups}</tr><tr>{buttons}</tr></thead>'
        f"<tbody>{rows}</tbody></table>"
    )
    caption = (
        "Click a heading to sort. The best integral is bold. "
        "The objective is the best of the seeds; the other columns are their shifted geometric means."
    )
    return _section("By model", caption, table)


def _model_row(number: int, model: ModelResults) -> str:
    cells = [
        f'<td class="name"><a href="#model-{number}">{escape(model.label)}</a></td>',
        f"<td>{_objective(model.reference)}</td>",
        f"<td>{'unsolved' if model.root_lp == math.inf else seconds(model.root_lp)}</td>",
    ]
    means = [_means(scores) for scores in model.scores]
    least = min(integral for _, _, integral in means)
    for scores, (first, gap, integral) in zip(model.scores, means, strict=True):
        found = [score.objective for score in scores if score.objective is not None]
        best = (max if any(score.record.maximize for score in scores) else min)(found, default=None)
        cells += [
            f'<td class="first">{seconds(first) if found else "none"}</td>',
            f"<td>{gap:.2f}</td>" if found else "<td>-</td>",
            f'<td class="{"best" if found and integral == least else ""}">{integral:.4f}</td>',
            f"<td>{_objective(best)}</td>",
        ]
    return f"<tr>{''.join(cells)}</tr>"


def _objective(value: float | None) -> str:
    return "-" if value is None else f"{value:.8g}"


def _means(scores: list[Score]) -> list[float]:
    return [metrics.shifted_mean([getattr(each, name) for each in scores], shift) for name, shift in _MEASURES.items()]


def _legend(comparison: Comparison) -> list[str]:
    return [
        f'<i style="background:{colour(index)}"></i>{escape(contender.name)}'
        for index, contender in enumerate(comparison.contenders)
    ]


def _timelines(comparison: Comparison) -> str:
    figures = "\n".join(
        f'<figure id="model-{number}"><figcaption>{escape(model.label)}</figcaption>'
        f"{draw_timeline(model, comparison.limits.time)}</figure>"
        for number, model in enumerate(comparison.models)
    )
    body = f'<p class="legend">{" ".join(_legend(comparison))}</p><div class="timelines">{figures}</div>'
    return _section(
        "Incumbents", "The gap over time, a line for each run. Point at a dot for its value and finder.", body
    )
