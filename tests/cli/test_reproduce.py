"""`qisls reproduce`, end to end, with few trials."""

from matplotlib.image import imread


def test_it_states_the_errors_and_draws_both_figures(qisls):
    result = qisls("reproduce", "--trials", 1, "-o", "new/folder")
    assert result.status == 0, result.err
    assert sum(line.startswith("| Example") for line in result.out.splitlines()) == 5 * 4
    assert "[5/5]" in result.err
    for example in (1, 2):
        assert imread(f"new/folder/example{example}.png").std() > 0
