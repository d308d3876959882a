import json
import re
import shlex

import numpy as np
import pytest
from sklearn.datasets import load_digits

from qisls_cli import main

SIX_NAMES = (
    "from qisls_ref import SampleModel, exact_scores, leverage_scores, paper_parameters, qisls, qisvd\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def verify(folder, *options):
    status = main(["verify", *options, "--json", "out.json"])
    written = json.loads((folder / "out.json").read_text())
    return status, {claim["id"]: claim for claim in written["claims"]}, written


def test_chosen_claims_as_a_table_json_and_a_page(folder, capsys):
    only = ["--only=theorem-4", "--only=theorem-4-corrected", "--only=eq-13", "--only=theorem-1"]
    status, claims, written = verify(folder, *only, "--backend=ref", "--seed=3", "--report=out.html")
    verdicts = {
        "lemma-7": "holds",
        "theorem-4": "refuted",
        "theorem-4-corrected": "holds",
        "theorem-5": "refuted",
    }
    assert (status, {id: claim["verdict"] for id, claim in claims.items()}) == (0, verdicts)
    assert (written["seed"], written["versions"]["numpy"]) == (3, np.__version__)
    assert 0 < written["false_alarm_rate"] < 1e-6
    assert re.search(
        r"theorem-4 +refuted +counterexample +1 +8.3e11 +4 +false conclusion", capsys.readouterr().out
    )
    page = (folder / "out.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "[[2.0, 0.0]," in page
    assert not re.search(r"""(src|href)=["'](?!#)""", page)
    assert sorted(path.name for path in folder.iterdir()) == ["out.html", "out.json"]


def test_a_wrong_backend_fails_with_a_shrunk_case_and_a_command_that_repeats_it(folder, capsys):
    (folder / "biased.py").write_text(
        SIX_NAMES + "right = qisls\nqisls = lambda *a, **k: 1.01 * right(*a, **k)\n"
    )
    assert main(["verify", "--backend=biased", "--only=algorithm-2", "--only=lemma-7", "--seed=5"]) == 1
    first = capsys.readouterr().out
    assert "A = [[1.0]]" in first
    assert "1 NOT as expected" in first
    failure = re.search(r"FAILED algorithm-2.*Rerun: qisls (.*?)\n", first, re.DOTALL)
    assert main(shlex.split(failure[1])) == 1
    assert failure[0] in capsys.readouterr().out


@pytest.mark.parametrize("body", ["raise KeyError('<b>')", "__import__('os')._exit(3)"])
def test_a_backend_that_crashes_fails_without_a_traceback(folder, capfd, body):
    name = f"crash{len(body)}"
    (folder / f"{name}.py").write_text(f"{SIX_NAMES}def qisvd(*a, **k):\n    {body}\n")
    status, claims, _ = verify(
        folder, f"--backend={name}", "--only=theorem-4", "--only=definition-1", "--report=r.html"
    )
    assert (status, claims["theorem-4"]["as_expected"], claims["definition-1"]["as_expected"]) == (
        1,
        False,
        True,
    )
    assert "Traceback" not in "".join(capfd.readouterr())
    assert "<b>" not in (folder / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--only lemma-11", "no claim has the id"),
        ("--backend no_such_module", "cannot import"),
        ("--backend json", "lacks SampleModel"),
        ("--seed -1", "0 or more"),
        ("-k 2", "need --matrix"),
        ("--matrix A.npy", "needs -k"),
        ("--matrix A.npy -k 3", "between 1 and"),
        ("--matrix missing.npy -k 1", "No such file"),
        ("--matrix zero.npy -k 1", "nothing to sample"),
        ("--matrix A.npy -k 1 --json A.npy", "never overwritten"),
        ("--json a --report a", "same file"),
    ],
)
def test_bad_usage(options, message, capsys):
    np.save("A.npy", np.eye(2))
    np.save("zero.npy", np.zeros((2, 2)))
    assert main(["verify", *options.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.xdist_group("digits")
def test_digits_below_its_rank(folder):
    np.save("digits.npy", load_digits().data)
    status, claims, _ = verify(folder, "--matrix=digits.npy", "-k10")
    assert status == 0
    assert claims["theorem-4"]["verdict"] == "refuted"
    for id in ("theorem-4-gap", "theorem-5-gap", "lemma-4-moment", "lemma-9"):
        assert claims[id]["backends"] == {"jax": "holds", "ref": "holds"}
    for id, reason in [("theorem-4-corrected", "the rank is 61"), ("eq-12", "round-off")]:
        assert claims[id]["verdict"] == "not-applicable"
        assert reason in claims[id]["detail"]


def test_digits_at_its_rank_and_above(folder):
    np.save("digits.npy", load_digits().data)
    only = ["--matrix=digits.npy", "--backend=ref", "--only=theorem-4-corrected", "--only=theorem-4-moment"]
    for k, verdict in [(61, "holds"), (62, "not-applicable")]:
        status, claims, _ = verify(folder, *only, f"-k{k}")
        assert (status, [claim["verdict"] for claim in claims.values()]) == (0, [verdict] * 2)


def test_a_large_delta_still_refutes_on_a_counterexample(folder):
    np.save("A.npy", np.diag([2.0, 1]))
    _, claims, _ = verify(folder, "--matrix=A.npy", "-k1", "--delta=0.8", "--backend=ref", "--only=theorem-4")
    assert claims["theorem-4"]["verdict"] == "refuted"
