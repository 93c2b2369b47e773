"""The pieces of an HTML page. Each takes plain text and escapes it."""

import base64
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd

from forecastkit.calendars.calendar import show
from forecastkit.plots.style import off_screen, rendered

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
  max-width: 56rem; padding: 1.5rem 1rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; margin: 0 0 1rem; }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .6rem; padding-top: .8rem; border-top: 1px solid #ddd; }
h3 { font-size: 1rem; margin: 1.6rem 0 .3rem; }
img { display: block; width: 100%; height: auto; }
.scroll { overflow: auto; max-height: 58rem; margin-bottom: 1.2rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #eee; }
th { position: sticky; top: 0; background: #f3f6f8; }
.number { text-align: right; }
td.number, td.short { white-space: nowrap; }
td.long { min-width: 11rem; }
pre { background: #f3f6f8; padding: .8rem; overflow: auto; font-size: .85rem; }
@media (max-width: 600px) { th, td { padding: .3rem .2rem; } table { font-size: .75rem; } }
@media print { .scroll { max-height: none; } h2, h3 { break-after: avoid; } }
"""


def tag(name: str, text: object) -> str:
    """An element that holds text."""
    return f"<{name}>{escape(str(text))}</{name}>"


def bullets(lines: Iterable[str]) -> str:
    """A list."""
    return "<ul>" + "".join(tag("li", line) for line in lines) + "</ul>"


def table(frame: pd.DataFrame, number: Callable[[float], str], most: int = 400) -> str:
    """The first `most` rows of a frame, without its index."""
    numeric = [dtype.kind in "iuf" for dtype in frame.dtypes]

    def cell(value: Any, is_number: bool) -> str:
        text = "" if pd.isna(value) else number(value) if isinstance(value, float) else show(value)
        kind = "number" if is_number else "short" if len(text) <= 28 else "long"
        return f'<td class="{kind}">{escape(text)}</td>'

    head = "".join(
        f"""<th{' class="number"' * is_number}>{escape(str(name))}</th>"""
        for name, is_number in zip(frame.columns, numeric, strict=True)
    )
    rows = (map(cell, row, numeric) for row in frame.head(most).itertuples(index=False))
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    rest = tag("p", f"These are the first {most:,} of {len(frame):,} rows.") * (len(frame) > most)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>{rest}'


def picture(draw: Callable[[], Any], description: str) -> str:
    """A figure, drawn once for a wide screen and once for a narrow one."""
    sources = []
    for narrow in (True, False):
        with off_screen(narrow):
            png = rendered(draw().figure, "png")
        sources.append("data:image/png;base64," + base64.b64encode(png).decode())
    return (
        f'<picture><source media="(max-width: 600px)" srcset="{sources[0]}">'
        f'<img src="{sources[1]}" alt="{escape(description)}"></picture>'
    )


def document(title: str, parts: Iterable[str]) -> str:
    """A whole page, which may load nothing and run nothing."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"{tag('title', title)}<style>{_STYLE}</style></head><body>\n"
        + "\n".join([tag("h1", title), *parts])
        + "\n</body></html>\n"
    )
