"""Write the notebooks without their solutions: `python notebooks/handouts.py FOLDER`."""

import json
import re
import sys
from pathlib import Path

COURSE = Path(__file__).parent
LOCAL_LINK = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def handout(notebook: dict) -> dict:
    """The notebook with no cell tagged `solution` and no output, since outputs show answers."""
    cells = []
    for cell in notebook["cells"]:
        if "solution" in cell["metadata"].get("tags", []):
            continue
        if cell["cell_type"] == "code":
            cells.append(cell | {"outputs": [], "execution_count": None})
        else:
            # A handout travels without the manual, so it names the page instead of linking to it.
            source = LOCAL_LINK.sub(r"\1 (`\2` in freetap)", "".join(cell["source"]))
            cells.append(cell | {"source": source})
    return notebook | {"cells": cells}


def main(arguments: list[str]) -> None:
    if len(arguments) != 1:
        sys.exit(__doc__)
    folder = Path(arguments[0])
    if folder.resolve() == COURSE.resolve():
        sys.exit("The handouts would overwrite the course. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in COURSE.glob("*.ipynb"):
        notebook = handout(json.loads(path.read_text(encoding="utf-8")))
        (folder / path.name).write_text(json.dumps(notebook, indent=1) + "\n", encoding="utf-8")
    print(f"The handouts are in {folder}")


if __name__ == "__main__":
    main(sys.argv[1:])
