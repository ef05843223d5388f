"""Every chapter on failure data follows a reader's file, in this process and without drawing."""

import re

import pytest

from plpnb import PowerLawProcess
from plpnb.display import figures, text
from plpnb.notebooks import catalog
from plpnb.notebooks.edition import chapter_job
from plpnb.notebooks.parameters import declared

CHAPTERS = [
    name
    for name, path in catalog.notebooks("chapters").items()
    if "reading" in declared(catalog.read(path))
]
HOSTILE = "<script>$\\frac${{x}}`'"
WORN = PowerLawProcess(alpha=1e-9, beta=3).simulate(n=60, rng=1).times.tolist()
FILES = {
    "three": "time\n2\n7\n30\n",
    "worn": "system,time,event\n"
    + "".join(f"{HOSTILE},{time},1\n" for time in WORN)
    + f"{HOSTILE},{1.01 * WORN[-1]},0\nB,{WORN[9]},1\nB,{WORN[12]},0\nC,{WORN[0]},0\n",
}


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("chapter", CHAPTERS)
def test_a_chapter_speaks_of_the_readers_data(chapter, file, tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(text, "display", lambda bundle, raw: said.append(bundle["text/markdown"]))
    monkeypatch.setattr(figures, "_png", lambda fig: "")
    (tmp_path / "my pump.csv").write_text(FILES[file])
    job = chapter_job(catalog.chapter_path(chapter), {"data": str(tmp_path / "my pump.csv")})
    names = {}
    for cell in job.notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
        if "parameters" in catalog.tags(cell):
            names.update(job.parameters)
            if file == "three" and "repetitions" in names:  # the other file keeps the default
                names["repetitions"] //= 10

    sentences = "\n".join(said)
    prose = "\n".join(cell.source for cell in job.notebook.cells if cell.cell_type == "markdown")
    assert "my pump" in sentences
    assert not re.findall(r"\bnan\b|<script>|\{\{x", sentences)
    assert not re.findall(r".{0,40}(?:Musa|Crow's (?:data|dev)|\bcoal).{0,40}", sentences + prose)
    if chapter == "classical":
        (summary,) = [text for text in said if text.startswith("For ") and "MTBF now" in text]
        assert ("**deterioration**" if file == "worn" else "**no clear trend**") in summary
