"""Write docs/reference/ and docs/gallery/, or only the one that is named."""

import sys
from pathlib import Path

from manual import gallery, reference

DOCS = Path(__file__).parents[1] / "docs"

for part in sys.argv[1:] or ("reference", "gallery"):
    folder = DOCS / part
    folder.mkdir(exist_ok=True)
    for stale in folder.iterdir():
        stale.unlink()
    pages = reference.pages() if part == "reference" else gallery.pages(folder)
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")
