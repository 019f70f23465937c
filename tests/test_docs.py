"""The docs' examples run, and their links lead somewhere."""

import re

from tests.examples import follow_the_how_tos
from tests.helpers import ROOT, bench


def test_the_how_tos(tmp_path):
    commands = follow_the_how_tos(ROOT / "docs/extending.md")
    source = tmp_path / "mine/occlusion.py"
    source.write_text(source.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")
    bench([*commands[0][3:], "figures=false", "curve_points=5", "out=0"])
    assert len(list(tmp_path.glob("0/store/results/*/*"))) == 4 + 2


def test_links():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}, (
                    page,
                    anchor,
                )
