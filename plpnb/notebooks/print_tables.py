"""Fitting tables to the printed page.

Left alone, TeX narrows a column below its longest word and never splits a table of under thirty
rows, and Sphinx does not wrap the text of a longer one. Widths here are rough, in points.
"""

import re
from typing import Any

from docutils import nodes

_LINE, _PADDING = 470, 9
_LETTER, _CODE_LETTER = 4.8, 5.3
_TALL = 14  # lines, from which a table may run over a page


def _word_widths(cell: Any) -> list[float]:
    widths = []
    for text in cell.findall(lambda node: node.tagname == "#text"):
        if text.parent.tagname == "math":
            widths.append(_LETTER * len(re.sub(r"\\[a-zA-Z]+", "xx", re.sub(r"[{}_^]", "", text))))
        elif text.parent.tagname != "raw":
            letter = _CODE_LETTER if text.parent.tagname == "literal" else _LETTER
            widths += [letter * (len(word) + 1) for word in text.split()]
    return widths


def _tagged(node: Any, tag: str) -> list[Any]:
    return list(node.findall(lambda found: found.tagname == tag))


def fit_to_page(table: Any) -> None:
    """Give a wide table its columns' widths, and let a tall one break."""
    for paragraph in _tagged(table, "paragraph"):
        if not paragraph.children:  # it would double its row's height
            paragraph.parent.remove(paragraph)
    rows = [[_word_widths(cell) for cell in row.children] for row in _tagged(table, "row")]
    if len(rows) < _TALL and any(len(math.astext()) > 20 for math in _tagged(table, "math")):
        return  # TeX measures long formulas better than we can
    columns = list(zip(*rows, strict=True))
    least = [_PADDING + max(max(cell, default=0) for cell in column) for column in columns]
    most = [_PADDING + max(map(sum, column)) for column in columns]
    lines = float(len(rows))
    if sum(most) > _LINE > sum(least):
        # As a browser does: each column gets its longest word, and a share of what is left.
        share = (_LINE - sum(least)) / (sum(most) - sum(least))
        widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
        for column, width in zip(_tagged(table, "colspec"), widths, strict=True):
            column["colwidth"] = round(width)
        table["classes"] = [name for name in table["classes"] if name != "colwidths-auto"]
        table["classes"].append("colwidths-given")
        lines = sum(max(1 + sum(c) // w for c, w in zip(row, widths, strict=True)) for row in rows)
    elif sum(most) > _LINE:
        return
    if lines >= _TALL and not _is_boxed(table):
        table["classes"].append("longtable")


def _is_boxed(node: Any) -> bool:
    """Whether it is within an exercise or the like, where TeX cannot split a table."""
    return node is not None and (isinstance(node, nodes.Admonition) or _is_boxed(node.parent))


def fit_tables(app: Any, tree: Any, page: str) -> None:
    if app.builder.format == "latex":
        for table in _tagged(tree, "table"):
            fit_to_page(table)
