"""A small cut of matplotlib's font. Each PDF embeds what it uses, and picking that from the whole font is slow."""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import fontManager

from bench.base.environment import cache_folder
from bench.base.files import fingerprint, write_file

_WHOLE, _LEAN = "DejaVu Sans", "DejaVu Lean"
_FILES = ("DejaVuSans", "DejaVuSans-Bold")
_CHARACTERS = "".join(map(chr, range(32, 256))) + "–−…↑↓"
_NAME_RECORDS = (1, 4, 6, 16)  # those of a font's name table that name it


@cache
def font_families() -> list[str]:
    """Other characters come from the whole font."""
    try:
        for name in _FILES:
            path = cache_folder() / "fonts" / f"{name}-{fingerprint(matplotlib.__version__, _CHARACTERS)[:12]}.ttf"
            if not path.exists():
                write_file(path, _cut(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
            fontManager.addfont(path)
    except (OSError, RuntimeError):  # some systems ship matplotlib without its fonts
        return [_WHOLE]
    return [_LEAN, _WHOLE]


def _cut(path: Path) -> bytes:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    cutter, content = subset.Subsetter(options), io.BytesIO()
    cutter.populate(text=_CHARACTERS)
    with subset.load_font(path, options) as font:
        cutter.subset(font)
        for record in font["name"].names:
            if record.nameID in _NAME_RECORDS:
                record.string = str(record).replace("Sans", "Lean")
        font.save(content)
    return content.getvalue()
