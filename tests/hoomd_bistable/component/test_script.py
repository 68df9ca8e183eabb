import ast
import subprocess
import sys

import pytest

from hoomd_bistable import Design, save_design


def constants(script):
    """The script's upper-case assignments."""
    return {
        node.targets[0].id: ast.literal_eval(node.value)
        for node in ast.parse(script.read_text()).body
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "").isupper()
    }


@pytest.mark.parametrize("tau_d", ["inf", "0.123456789012"])
def test_the_script_spells_out_the_design(bistable, theta1, tmp_path, tau_d):
    answer = bistable("export", "theta1", "--tau-d", tau_d, "--hoomd", tmp_path / "run.py")
    assert (answer.status, answer.err) == (0, "")
    found = constants(tmp_path / "run.py")
    design = Design.from_dict({key.lower(): found[key] for key in ("MACHINE", "SOURCE", "BINDING")})
    assert design == theta1.updated({"binding.tau_d": float(tau_d)})
    assert (found["KT"], found["GAMMA"], found["DT"], found["BOX"]) == (1, 0.1, 1e-5, 10)


def test_export_imports_no_hoomd(tmp_path):
    code = (
        "import sys; from hoomd_bistable.cli.main import main;"
        "sys.exit(main(['export', 'theta2', '--hoomd', 'run.py']) or 'hoomd' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_a_long_range_gets_a_larger_box_and_a_warning(bistable, tmp_path):
    answer = bistable("export", "theta1", "--set", "binding.alpha=2", "--hoomd", tmp_path / "a.py")
    assert "BOX is 12" in answer.err
    assert constants(tmp_path / "a.py")["BOX"] == 12


def test_bad_targets_lose_nothing(bistable, theta1, tmp_path):
    design = tmp_path / "design.toml"
    save_design(theta1, design)
    before = design.read_text()
    for target, message in ((design, "replace the design"), (tmp_path / "no/a.py", "folder")):
        answer = bistable("export", design, "--hoomd", target)
        assert answer.status == 2
        assert message in answer.err
    assert design.read_text() == before
