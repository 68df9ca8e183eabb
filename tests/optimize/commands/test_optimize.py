import pytest

from hoomd_bistable import load_design


def test_json_and_the_saved_design(bistable, tmp_path):
    out = tmp_path / "best.toml"
    answer = bistable("optimize", "activated", "--free", "source.slope", "--out", out, "--json")
    content = answer.json()
    assert (answer.status, content["status"]) == (0, "converged")
    assert content["loss"] < content["initial_loss"]
    assert content["evaluations"] == len(content["history"])
    assert all(constraint["met"] for constraint in content["constraints"].values())
    assert load_design(out).to_dict() == content["design"]


def test_an_infeasible_run_says_so_and_keeps_the_old_file(bistable, tmp_path):
    out, plot = tmp_path / "best.toml", tmp_path / "loss.svg"
    out.write_text("earlier")
    answer = bistable(
        "optimize", "theta3", "--free", "source.r_closed", "--set", "machine.slope=-1",
        "--out", out, "--plot", plot,
    )  # fmt: skip
    assert answer.status == 1
    assert "status: infeasible" in answer.out
    assert "machine_capacity by 1.35" in answer.err
    assert out.read_text() == "earlier"
    assert "lowest so far" in plot.read_text(encoding="utf-8")


def test_a_run_with_no_coupled_pathway_fails(bistable):
    answer = bistable("optimize", "theta2", "--epsilon", 10, "--free", "source", "--json")
    assert (answer.status, answer.json()["status"]) == (1, "failed")
    assert "stronger binding" in answer.err


@pytest.mark.parametrize("option", ["--out", "--plot"])
def test_outputs_are_checked_before_the_work(bistable, tmp_path, option):
    answer = bistable("optimize", "activated", option, tmp_path / "absent" / "file.png")
    assert (answer.status, answer.out) == (2, "")
