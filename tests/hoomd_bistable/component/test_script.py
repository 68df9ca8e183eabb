import ast
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from hoomd_bistable import Design, analyze, save_design
from hoomd_bistable.ensemble.settings import Settings
from hoomd_bistable.model import formulas
from hoomd_bistable.model.rules import RULES
from hoomd_bistable.results.measures import measure
from hoomd_bistable.results.tallies import Tallies

SAMPLES = Path(__file__).parents[2] / "samples"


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


def run_with_tallies(script, design, monkeypatch, *arguments):
    """Run a script as it is, and count what happens at every check as ``simulate`` does."""
    import hoomd

    from hoomd_bistable.component.replicas import Tally

    run = hoomd.Simulation.run

    def counted_run(simulation, *args, **kwargs):
        tally = Tally(design, Settings(), simulation.operations.updaters[0])
        simulation.operations.writers.append(tally)
        run(simulation, *args, **kwargs)

    monkeypatch.setattr(hoomd.Simulation, "run", counted_run)
    monkeypatch.setattr(sys, "argv", [script.name, *map(str, arguments)])
    simulation = runpy.run_path(str(script))["simulation"]
    counts = simulation.operations.writers[-1].read()
    checks = simulation.timestep // formulas.STEPS_PER_CHECK
    return measure(design, Tallies.of(Settings().interval, [checks], **counts))


@pytest.mark.parametrize(
    ("name", "steps"), [("restless", 2e5), pytest.param("forced", 4e6, marks=pytest.mark.validate)]
)
def test_analyze_finds_the_tallies_of_the_scripts_run(
    request, bistable, monkeypatch, tmp_path, name, steps
):
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)
    design = request.getfixturevalue(name)
    script, file = tmp_path / "run.py", tmp_path / "run.gsd"
    save_design(design, tmp_path / "design.toml")
    bistable("export", tmp_path / "design.toml", "--hoomd", script)
    options = ("--steps", steps, "--seed", 3, "--out", file)
    tallied = run_with_tallies(script, design, monkeypatch, *options)

    found = analyze(file)
    assert (found.design, found.time) == (design, pytest.approx(steps * 1e-5))
    assert found.recharges == tallied.recharges > 0
    # Frames are ten checks apart, so they miss the briefest visits to a well.
    assert 0.8 * tallied.actions <= found.actions <= tallied.actions
    for key in ("performance", "strict_performance"):
        assert getattr(tallied, key).value > 0
        assert getattr(found, key).value == pytest.approx(getattr(tallied, key).value, rel=0.01)


def run_script(script, monkeypatch, *arguments):
    """Run a script in this process, and return its variables."""
    pytest.importorskip("hoomd_bistable.bond", exc_type=ImportError)
    monkeypatch.setattr(sys, "argv", [script.name, *map(str, arguments)])
    return runpy.run_path(str(script))


@pytest.mark.parametrize("name", RULES)
def test_the_script_follows_and_states_its_rules(bistable, monkeypatch, tmp_path, name):
    bistable("export", "theta1", "--rules", name, "--hoomd", tmp_path / "run.py")
    file = tmp_path / "run.gsd"
    ran = run_script(tmp_path / "run.py", monkeypatch, "--steps", 200, "--out", file)
    assert ran["recharge"].clocks_clear == RULES[name].clocks_clear
    assert analyze(file).rules == RULES[name]


def test_a_script_of_format_1_keeps_the_rules_that_it_states(forced, monkeypatch, tmp_path):
    file = tmp_path / "run.gsd"
    ran = run_script(SAMPLES / "script-1.py", monkeypatch, "--steps", 200, "--out", file)
    assert ran["recharge"].clocks_clear == "recharge"
    found = analyze(file)
    assert (found.design, found.rules, found.frames) == (forced, RULES["legacy"], 3)


def test_a_script_of_format_1_that_was_given_another_rule_is_warned(monkeypatch, tmp_path):
    text = (SAMPLES / "script-1.py").read_text()
    (tmp_path / "a.py").write_text(text.replace("alpha=alpha)", "alpha=5, clocks_clear='apart')"))
    with pytest.warns(RuntimeWarning, match="will state 'recharge'"):
        run_script(tmp_path / "a.py", monkeypatch, "--steps", 0, "--out", tmp_path / "run.gsd")
