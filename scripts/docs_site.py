"""MkDocs hooks that turn the manual into a site, so that its pages need nothing that Markdown readers lack.

The navigation follows docs/README.md. The page of the public interface gets the docstring of each name that it lists.
A file of the repository that a page links to is copied into the site: as a page, a picture or else as text.
"""

import codecs
import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")


def on_config(config: MkDocsConfig) -> None:
    config.nav = ["README.md"]
    for part in (DOCS / "README.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        config.nav.append({part.partition("\n")[0]: _LINK.findall(part)})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for page in DOCS.rglob("*.md"):
        for link in _LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if _is_a_source_file(target) and files.get_file_from_path(_copy_of(target)) is None:
                mark = b"" if target.suffix == ".png" else codecs.BOM_UTF8  # which tells a browser the encoding
                files.append(File.generated(config, _copy_of(target), content=mark + target.read_bytes()))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    folder = (DOCS / page.file.src_uri).parent

    def within_the_site(link: re.Match[str]) -> str:
        target = (folder / link[0]).resolve()
        if not _is_a_source_file(target):
            return link[0]
        return Path(os.path.relpath(DOCS / _copy_of(target), folder)).as_posix()

    markdown = _LINK.sub(within_the_site, markdown)
    return _with_docstrings(markdown) if page.file.src_uri == "reference/interface.md" else markdown


def _with_docstrings(markdown: str) -> str:
    """Add a section for each row of the page's table, and link each name to its place there."""
    sections = []
    for title, cell in re.findall(r"^\| \[(.+?)\].*? \| (.+) \|$", markdown, re.MULTILINE):
        names = re.findall(r"`([\w.]+)`", cell)
        sections += [f"## {title}", *(f"::: {name}" for name in names)]
        markdown = markdown.replace(cell, ", ".join(f"[`{name}`](#{name})" for name in names))
    return "\n\n".join([markdown, *sections])


def _is_a_source_file(path: Path) -> bool:
    return path.is_file() and not path.is_relative_to(DOCS)


def _copy_of(source: Path) -> str:
    name = f"source/{source.relative_to(ROOT).as_posix()}"
    return name if source.suffix in (".md", ".png") else f"{name}.txt"
