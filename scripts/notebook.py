"""python -m scripts.notebook

Writes docs/start/tutorial.ipynb from the tutorial's page. Each block of Python becomes a cell of code.
"""

import re
from pathlib import Path

import nbformat

PAGE = Path(__file__).resolve().parents[1] / "docs/start/tutorial.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")


def notebook_of(page: str) -> str:
    cells = []
    for number, part in enumerate(re.split(r"```python\n(.*?)```", page, flags=re.DOTALL)):
        new_cell = nbformat.v4.new_code_cell if number % 2 else nbformat.v4.new_markdown_cell
        if part.strip():
            cells.append(new_cell(part.strip(), id=f"cell-{number}"))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook_of(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
