"""The comparison of conditions as one HTML page that needs no other file."""

from collections.abc import Sequence
from html import escape

import numpy as np

from hmdmocap.core.transforms import Array

_COLOURS = ("#c2410c", "#7c3aed", "#047857", "#1d4ed8")
_WIDTH, _HEIGHT, _MARGIN = 520, 170, 36
_MAX_POINTS = 1500
_STYLE = (
    "body{font:15px system-ui,sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;color:#1f2937}"
    "table{border-collapse:collapse}td,th{padding:3px 14px;text-align:right;border-bottom:1px solid #e5e7eb}"
    "td:first-child,th:first-child{text-align:left}figure{display:inline-block;margin:8px}svg{font-size:11px}"
)

Curves = dict[str, tuple[Array, Array]]  # by condition: times, and errors in centimetres


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{escape('-' if cell is None else str(cell))}</{tag}>" for cell in cells) + "</tr>"
        )

    return "<table>" + line(headings, "th") + "".join(line(row, "td") for row in rows) + "</table>"


def plot(title: str, curves: Curves) -> str:
    """A gap in a curve is a frame in which nobody was found."""
    errors_cm = np.concatenate([errors for _, errors in curves.values()])
    top_cm = 5 * np.ceil(np.nanmax(errors_cm, initial=5) / 5)
    end_s = max(max(times_s.max(initial=0) for times_s, _ in curves.values()), 0.1)
    parts = []
    for fraction in (0, 0.5, 1):
        x, y = _MARGIN + fraction * (_WIDTH - 2 * _MARGIN), _HEIGHT - 20 - fraction * (_HEIGHT - 40)
        parts.append(f'<path d="M{_MARGIN} {y}H{_WIDTH - _MARGIN}" stroke="#d1d5db"/>')
        parts.append(f'<text x="{_MARGIN - 4}" y="{y + 4}" text-anchor="end">{fraction * top_cm:g}</text>')
        parts.append(f'<text x="{x}" y="{_HEIGHT - 4}" text-anchor="middle">{fraction * end_s:.1f} s</text>')
    for index, (name, (times_s, errors)) in enumerate(curves.items()):
        step, colour, path, pen = len(times_s) // _MAX_POINTS + 1, _COLOURS[index % len(_COLOURS)], "", "M"
        for time_s, error_cm in zip(times_s[::step], errors[::step], strict=True):
            x, y = _MARGIN + time_s / end_s * (_WIDTH - 2 * _MARGIN), _HEIGHT - 20 - error_cm / top_cm * (_HEIGHT - 40)
            path, pen = (path, "M") if np.isnan(error_cm) else (f"{path}{pen}{x:.1f} {y:.1f}", "L")
        parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.4"/>')
        parts.append(f'<text x="{_MARGIN + 90 * index}" y="11" fill="{colour}">{escape(name)}</text>')
    svg = f'<svg role="img" width="{_WIDTH}" height="{_HEIGHT}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>"


def page(title: str, sections: dict[str, str]) -> str:
    body = "".join(f"<h2>{escape(heading)}</h2>{content}" for heading, content in sections.items())
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>{body}</body></html>\n'
