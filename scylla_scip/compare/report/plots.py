"""The two plots over time, as SVG. They need matplotlib."""

import io
import math

import numpy as np

from scylla_scip.compare import metrics
from scylla_scip.compare.comparison import Comparison

# Colour-blind readers can tell these colours apart. They are Okabe and Ito's.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_SAMPLES = 300
_STYLE = {
    "font.size": 10,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "svg.fonttype": "none",  # Text stays text, which keeps the file small.
    "svg.hashsalt": "scylla",  # The same results give the same file.
    "text.parse_math": False,  # A name may hold dollar signs.
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def colour(contender: int) -> str:
    return _COLOURS[contender % len(_COLOURS)]


def earliest_time(limit: float) -> float:
    """Where a logarithmic time axis begins: a power of ten, about three decades before the limit."""
    return 10.0 ** (math.ceil(math.log10(limit)) - 3)


def curves(comparison: Comparison, times: metrics.Values) -> tuple[metrics.Values, metrics.Values]:
    """For each contender and time, in percent: the share of runs with a solution, and the mean gap."""
    found, gaps = np.zeros((2, len(comparison.contenders), len(times)))
    for model in comparison.models:
        for index, scores in enumerate(model.scores):
            for score in scores:
                found[index] += score.found & (times >= score.first)
                gaps[index] += metrics.gap_at(times, score.record.incumbents, model.reference or 0.0)
    runs = len(comparison.models) * comparison.study.seeds
    return 100 * found / runs, 100 * gaps / runs


def draw_plots(comparison: Comparison) -> dict[str, str]:
    """SVG documents by file name. Raises ImportError without matplotlib."""
    times = np.geomspace(earliest_time(comparison.limits.time), comparison.limits.time, _SAMPLES)
    found, gaps = curves(comparison, times)
    names = [contender.name for contender in comparison.contenders]
    panels = {"Models with a solution (%)": found, "Mean gap (%)": gaps}
    single = [_draw(times, names, {title: values}) for title, values in panels.items()]
    return {"found.svg": single[0], "gap.svg": single[1], "overview.svg": _draw(times, names, panels)}


def _draw(times: metrics.Values, names: list[str], panels: dict[str, metrics.Values]) -> str:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import StrMethodFormatter

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(4.4 * len(panels) + 0.6, 3.6), layout="constrained")
        for column, (title, values) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(1, len(panels), column)
            lines = [
                axes.plot(times, curve, color=colour(index), linestyle="-" if index < len(_COLOURS) else "--")[0]
                for index, curve in enumerate(values)
            ]
            axes.set(xscale="log", xlim=(times[0], times[-1]), ylim=(-1, 101), xlabel="seconds")
            axes.set_title(title, loc="left", fontweight="bold", fontsize=11)
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.grid(color="#e6e6e6")
        # The labels are set afterwards, because matplotlib 3.8 drops a label that begins with an underscore.
        columns = 4 * len(panels) - 1
        legend = figure.legend(lines, ["-"] * len(lines), loc="outside lower center", ncols=columns, frameon=False)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        document = io.StringIO()
        figure.savefig(document, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    return document.getvalue()
