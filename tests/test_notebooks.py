import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@each_notebook
def test_outputs_are_kept_and_hold_no_error_or_warning(path):
    outputs = [output for cell in code_cells(path) for output in cell["outputs"]]
    assert outputs
    assert [
        x for x in outputs if x["output_type"] == "error" or "Warning" in str(x.get("text"))
    ] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.SamplingWarning")
@each_notebook
def test_runs_with_fewer_draws(path):
    code = "\n".join("".join(cell["source"]) for cell in code_cells(path))
    code = re.sub(r"^(DRAWS|REPLICATIONS) = \d+$", r"\1 = 50", code, flags=re.MULTILINE)
    namespace = {"__name__": "notebook"}
    exec(compile(code, path.name, "exec"), namespace)
    plt.close("all")
    assert "br" in namespace
