from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit import Features

RNG = np.random.default_rng(0)
VALUES = {name: RNG.normal(size=(frames, 2)).astype("f4") for name, frames in (("a", 9), ("b", 7))}
VARIANCES = {name: RNG.random(values.shape, "f4") for name, values in VALUES.items()}


@pytest.fixture(autouse=True)
def files(run):
    np.savez("values.npz", **VALUES)
    np.savez("variances.npz", **dict(reversed(VARIANCES.items())), spare=np.ones((2, 2)))
    Path("deltas").write_text("TARGETKIND = USER_D_A_Z\n")


def imported(run, line):
    outcome = run(f"hcopy --out mine.h5 {line}")
    assert outcome.code == 0, outcome.err
    return Features.read("mine.h5")


@pytest.mark.parametrize("values", ["values.npz", "v.scp", "v.h5", "v"])
@pytest.mark.parametrize("variances", ["variances.npz", "c.scp", "c.h5", "c", "tables"])
def test_any_container_goes_with_any_other(run, values, variances):
    for name, source in ("v", "values.npz"), ("c", "variances.npz"):
        for out in f"{name}.scp", f"{name}.h5", f"{name} --format htk":
            assert run(f"hcopy {source} --out {out}").code == 0
    Path("tables").mkdir()
    for name, array in VARIANCES.items():
        np.savetxt(f"tables/{name}.txt", array)
    for name, found in imported(run, f"--variances {variances} {values}").items():
        assert_array_equal(found.values, VALUES[name])
        assert_array_equal(found.variances, VARIANCES[name])


def test_all_that_is_wrong_is_listed_at_once(run):
    np.savez("four.npz", **VALUES, c=VALUES["a"], d=VALUES["a"])
    np.savez("wrong.npz", a=VARIANCES["a"][1:], b=-VARIANCES["b"], d=VARIANCES["a"])
    outcome = run("hcopy --variances wrong.npz --out mine.h5 four.npz")
    for part in "a: wrong.npz: variances has shape (8, 2)", "b: has a negative", "c: has no var":
        assert part in outcome.err
    assert outcome.code == 1 and not Path("mine.h5").exists()
    assert list(imported(run, "--variances wrong.npz --skip-bad four.npz")) == ["d"]
    np.savez("others.npz", p=VARIANCES["a"], q=VARIANCES["b"])
    assert "Give them the same ids" in run("hcopy --variances others.npz --out o.h5 four.npz").err


def test_those_of_the_statics_are_carried_through_and_mark_what_is_missing(run):
    values, variances = VALUES["a"].copy(), VARIANCES["a"].copy()
    values[4, 0], variances[4, 0] = np.nan, np.inf
    np.save("x.npy", values)
    np.save("c.npy", variances)
    found = imported(run, "-C deltas --variances c.npy x.npy")["x"]
    expected = Features(values, variances, config="deltas")
    assert_array_equal(found.values, expected.values)
    assert_array_equal(found.variances, expected.variances)


@pytest.mark.parametrize("source", ["-C mfcc39 a.wav", "a.h5", "a.mfc"])
@pytest.mark.parametrize("width", [13, 39])
def test_finished_features_keep_their_values_and_front_end(run, source, width):
    soundfile.write("a.wav", RNG.normal(0, 0.1, 3200), 16000)
    assert run("hcopy -C mfcc39 a.wav a.h5").code == run("hcopy -C mfcc39 a.wav a.mfc").code == 0
    plain = Features.read("a.h5")["a"]
    np.save("c.npy", variances := RNG.random((len(plain), width), "f4"))
    found = imported(run, f"--variances c.npy {source}")["a"]
    assert found.names == plain.names and "MFCC_0_D_A_Z" in run("hlist mine.h5").out
    assert_array_equal(found.values, plain.values)
    assert_array_equal(found.variances[:, :width], variances)
    if width == 13:
        weights = np.array([2, 1, 0, 1, 2]) / 10
        assert_allclose(found.variances[6, 13:26], weights**2 @ variances[4:9], rtol=1e-5)


@pytest.mark.parametrize("layout", ["{}", "{}/covariances", "{}/factors"])
def test_matrices_and_factors(run, layout):
    factors = {name: RNG.normal(size=(*values.shape, 2)) for name, values in VALUES.items()}
    matrices = {name: each @ each.swapaxes(1, 2) for name, each in factors.items()}
    with h5py.File("c.h5", "w") as file:
        for name in VALUES:
            file[layout.format(name)] = (factors if "factors" in layout else matrices)[name]
    for name, found in imported(run, "--variances c.h5 values.npz").items():
        assert_allclose(found.covariances, matrices[name], atol=1e-5)


@pytest.mark.parametrize(
    "table",
    ["f1,f2\n4,9\n0,NA\n", "f1_var,f2_sd\n4,3\n0,\n", "f1,f1_sd,f2,f2_sd\n7,2,7,3\n7,0,,\n"],
)
def test_a_tables_columns_are_matched_by_name(run, table):
    Path("x.csv").write_text("f1,f2\n1,2\n3,4\n")
    Path("c.csv").write_text(table)
    assert imported(run, "--variances c.csv x.csv")["x"].variances.tolist() == [[4, 9], [0, np.inf]]
    Path("c.csv").write_text("f2,f1\n4,9\n0,1\n")
    assert "Name and order them alike" in run("hcopy --variances c.csv --out o.h5 x.csv").err


def test_what_may_be_deviations_is_never_taken_for_variances(run):
    np.save("x.npy", VALUES["a"])
    np.savez("c.npz", sd=VARIANCES["a"])
    assert "squares of deviations" in run("hcopy --variances c.npz --out o.h5 x.npy").err
    np.savetxt("c.csv", VARIANCES["a"], header="x1_sd x2_sd", comments="")
    found = imported(run, "--variances c.csv x.npy")["x"]
    assert_allclose(found.variances, VARIANCES["a"] ** 2, rtol=1e-6)
