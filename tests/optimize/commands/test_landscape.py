import pytest


def test_json(bistable):
    answer = bistable("landscape", "theta1", "--epsilon", 20, "--json")
    assert answer.status == 0
    content = answer.json()
    assert set(content["minima"][0]) == {"state", "m", "s", "energy"}
    first = content["transitions"][0]
    assert set(first) >= {"from", "to", "m", "s", "barrier", "reverse_barrier", "kramers_rate"}
    assert (first["from"], first["to"]) == ("3", "4")
    assert first["barrier"] == pytest.approx(1.320, abs=1e-3)
    assert "too low for Kramers" in answer.err


def test_table_and_plot(bistable, tmp_path):
    answer = bistable("landscape", "theta1", "--plot", tmp_path / "map.svg")
    assert answer.status == 0
    assert "3.137" in answer.out
    assert "4 → 5: 3.14" in (tmp_path / "map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "change", ["binding.epsilon=0", "binding.epsilon=1e4", "binding.alpha=500"]
)
def test_extreme_binding_gives_an_answer(bistable, change):
    assert bistable("landscape", "theta1", "--set", change).status == 0
    assert bistable("landscape", "theta1", "--set", change, "--json").json()["transitions"]


def test_a_plot_that_cannot_be_written_is_refused(bistable, tmp_path):
    answer = bistable("landscape", "theta1", "--plot", tmp_path / "absent" / "map.png")
    assert (answer.status, answer.out) == (2, "")
    assert "folder does not exist" in answer.err
