"""Run the named notebooks, or all, with real sampling. With --write, keep the outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

named = [Path(each) for each in sys.argv[1:] if each != "--write"]
for path in named or sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # standard error holds progress, and this machine's paths
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    if "--write" in sys.argv:
        nbformat.write(notebook, path)
    print(path.name, flush=True)
