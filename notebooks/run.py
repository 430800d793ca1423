"""Run every notebook with this Python. With --store, keep the new outputs."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent

if __name__ == "__main__":
    names = [argument for argument in sys.argv[1:] if argument != "--store"]
    for path in [HERE / name for name in names] or sorted(HERE.glob("*.ipynb")):
        notebook, started = nbformat.read(path, 4), time.perf_counter()
        client = NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": HERE}})
        client.km = client.create_kernel_manager()
        client.km.kernel_spec.argv[0] = sys.executable
        client.execute(cleanup_kc=True)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if output.get("name") == "stderr":  # a warning starts with the path of the kernel's temporary file
                lines = [line for line in output.text.splitlines() if "Warning: " in line]
                output.text = "".join(f"{line.partition(': ')[2]}\n" for line in lines)
        for cell in notebook.cells:
            if "outputs" in cell:
                cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
        if "--store" in sys.argv:
            nbformat.write(notebook, path)
        print(f"{path.name} ran in {time.perf_counter() - started:.0f} s")
