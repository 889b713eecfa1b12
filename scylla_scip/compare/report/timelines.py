"""Each model's incumbents, as a small inline SVG in which every solution has a tooltip.

We write the SVG ourselves, because matplotlib has no tooltips, and would take seconds over a hundred models.
"""

import math
from html import escape

from scylla_scip.compare import metrics
from scylla_scip.compare.comparison import ModelResults, Score
from scylla_scip.compare.report.plots import colour, earliest_time

_WIDTH, _HEIGHT = 260, 150
_LEFT, _RIGHT, _TOP, _BOTTOM = 38, 246, 8, 130
_SMALL_GAP = 0.001  # The gap axis is logarithmic above about this, and linear below so that it reaches zero.
_GAP_TICKS = (0.0, 0.01, 0.1, 1.0)
_MOST_MARKS = 30  # A run gets at most so many dots.


def draw_timeline(model: ModelResults, limit: float) -> str:
    shapes = _axes(limit)
    if not any(score.found for scores in model.scores for score in scores):
        shapes.append(f'<text x="{(_LEFT + _RIGHT) / 2}" y="72" text-anchor="middle">no solution</text>')
    for index, scores in reversed(list(enumerate(model.scores))):  # The first contender lies on top.
        runs = "".join(_run(score, model.reference or 0.0, limit) for score in scores if score.found)
        shapes.append(f'<g stroke="{colour(index)}" fill="{colour(index)}">{runs}</g>')
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(shapes)}</svg>'


def _axes(limit: float) -> list[str]:
    shapes = []
    for gap in _GAP_TICKS:
        shapes.append(f'<path class="grid" d="M{_LEFT} {_y(gap)}H{_RIGHT}"/>')
        shapes.append(f'<text x="{_LEFT - 4}" y="{_y(gap)}" dy="3" text-anchor="end">{gap:.0%}</text>')
    for time in (time for power in range(4) if (time := earliest_time(limit) * 10**power) <= limit * 1.001):
        shapes.append(f'<path class="grid" d="M{_x(time, limit)} {_TOP}V{_BOTTOM}"/>')
        shapes.append(f'<text x="{_x(time, limit)}" y="{_HEIGHT - 6}" text-anchor="middle">{time:g} s</text>')
    return shapes


def _run(score: Score, reference: float, limit: float) -> str:
    incumbents, setup = score.record.incumbents, score.record.setup
    points = [(_x(each.time, limit), _y(metrics.gap(each.objective, reference))) for each in incumbents]
    steps = "".join(f"H{x}V{y}" for x, y in dict.fromkeys(points[1:]))
    shapes = [f'<path class="run" d="M{points[0][0]} {points[0][1]}{steps}H{_RIGHT}"/>']
    for number in sorted({*range(0, len(points), math.ceil(len(points) / _MOST_MARKS)), len(points) - 1}):
        (x, y), (time, objective, finder) = points[number], incumbents[number]
        tip = escape(f"{setup.contender}, seed {setup.seed}: {objective:.9g} at {time:.3f} s by {finder}")
        shapes.append(f'<circle cx="{x}" cy="{y}" r="1.6"><title>{tip}</title></circle>')
    return "".join(shapes)


def _x(time: float, limit: float) -> float:
    start = earliest_time(limit)
    return round(_LEFT + (_RIGHT - _LEFT) * math.log(max(time, start) / start) / math.log(limit / start), 1)


def _y(gap: float) -> float:
    return round(_BOTTOM - (_BOTTOM - _TOP) * math.log1p(gap / _SMALL_GAP) / math.log1p(1 / _SMALL_GAP), 1)
