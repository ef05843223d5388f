"""Arranging the book for paper, where nothing folds. The macros are in book/plpnb.sty."""

from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx_exercise.nodes import is_exercise_node, solution_node

_OPTIONAL = ("Going further", "The publication, reworked")
_SHORT_BOX = 1200  # characters: about a third of a page


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _gather_solutions(chapter: nodes.Element, page: str) -> None:
    """Move the solutions to a last section. Each names its exercise's page, and the reverse."""
    exercises = {node["label"]: node for node in chapter.findall(is_exercise_node)}
    section = nodes.section("", nodes.title("", "Solutions"))
    for solution in list(chapter.findall(solution_node)):
        label = f"{page}:{solution['target_label']}"
        title = exercises[solution["target_label"]][0]
        heading = nodes.rubric("", "Solution to ", *title.deepcopy().children)
        heading += _latex(rf"\plpnbsolution{{{label}}}")
        title += _latex(rf"\plpnbexercise{{{label}}}{{{title.astext().split()[1]}}}")
        solution.parent.remove(solution)
        # Out of its box, within which TeX breaks code and tables badly.
        section += [heading, *solution.children[1:]]
    if len(section) > 1:
        chapter += section


def arrange(app: Any, tree: Any, root: str) -> None:
    if app.builder.format != "latex":
        return
    lists = app.env.tocs[root].findall(addnodes.toctree)
    parts = {toc["includefiles"][0]: toc["caption"] for toc in lists if toc["caption"]}
    for file in list(tree.findall(addnodes.start_of_file)):
        chapter = file.next_node(nodes.section)
        for section in chapter.findall(nodes.section):
            if section[0].astext() in _OPTIONAL:
                section[0] += nodes.Text(" (optional)")
        _gather_solutions(chapter, file["docname"])
        if part := parts.get(file["docname"]):
            file.insert(0, _latex(rf"\plpnbpart{{{part}}}"))
    for box in list(tree.findall(nodes.Admonition)):
        if len(box.astext()) < _SHORT_BOX:
            place = box.parent.index(box)
            box.parent.insert(place + 1, _latex(r"\end{plpnbwhole}"))
            box.parent.insert(place, _latex(r"\begin{plpnbwhole}"))
