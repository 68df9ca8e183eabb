import math
import subprocess
import sys

import pytest

from bistable_optimize import find_landscape
from bistable_optimize.figures import rounding
from hoomd_bistable import reproduce
from hoomd_bistable.reproduction import catalogue

NAMES = ["fig2", "fig3", "fig8", "fig11", "fig12"]


@pytest.mark.parametrize(
    ("name", "agreeing"), [("fig2", 2), ("fig8", 1), ("fig11", 0), ("fig12", 3)]
)
def test_landscape_figures(name, agreeing):
    section = catalogue.maker(name).make(None)
    assert section.figure.axes
    assert [row.verdict for row in section.comparisons].count("agrees") == agreeing


@pytest.mark.validate
def test_the_optimisation_figure(tmp_path):
    rows = {row["quantity"]: row for row in reproduce("fig3", out=tmp_path).comparisons}
    assert rows["loss of θ1"]["verdict"] == "agrees"
    assert float(rows["loss at the end"]["ours"]) < 1.2e-5


def test_the_error_from_rounding_is_that_of_searching_the_landscape_anew(theta1):
    estimate = rounding.barrier(find_landscape(theta1), "3", "4")
    shifts = [
        find_landscape(theta1.updated({name: value + 0.01 / 12**0.5})).transition("3", "4").barrier
        - estimate.value
        for name, value in theta1.parameters().items()
        if name.startswith("source.") or name == "binding.epsilon"
    ]
    assert estimate.stderr == pytest.approx(math.hypot(*shifts), rel=0.05)


def test_without_jax_the_report_says_what_is_left_out(tmp_path):
    program = (
        "import sys; sys.modules['jax'] = None; from hoomd_bistable.cli.main import main; "
        "sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", program, "reproduce", "table1", *NAMES, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"left out {', '.join(NAMES)}: landscapes and optimisation need jax" in done.stderr
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("need jax") == len(NAMES)
