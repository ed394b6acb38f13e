"""Every release must open these. They are of bundled or simulated tables, and are never rewritten."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import poikilo
from helpers import refused, row, rows
from poikilo.storage.migrations import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
SAVED = sorted(FIXTURES.glob("format-*/*.json"))
EVERY = pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")


def sigmoid(t, top=0.1, middle=25, width=(1, 10)):
    return top / (1 + np.exp((middle - t) / width))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_each_format_has_one_of_each_kind(version):
    documents = [json.loads(path.read_bytes()) for path in FIXTURES.glob(f"format-{version}/*.json")]
    assert {document["format_version"] for document in documents} == {version}
    commands = {"fit", "lifetable", "strain", "simulate"} | (
        {"plan", "phenology", "degree-days", "map"} if version >= 2 else set()
    )
    assert {document["kind"] for document in documents} == commands
    kinds = {entry["kind"] for document in documents for entry in document["fits"]}
    expected = {"rate-curve", "average", "updated", "times", "shape", "vital-rate"}
    if version >= 2:
        expected |= {"informed", "viability", "hatch", "pooled", "trait", "stage-frequency"}
    assert kinds == expected


@EVERY
def test_it_opens_whole(path, tmp_path, no_drawing):
    result, stored = poikilo.load(path), json.loads(path.read_bytes())
    for name, columns in stored["tables"].items():
        for column in columns[1:]:
            found = result.table(name)[column["name"]][: len(column["values"])]  # a migration may add rows
            if column["type"] == "number":
                np.testing.assert_array_equal(found, [float("nan" if v is None else v) for v in column["values"]])
            else:
                assert found.tolist() == column["values"]
    assert len(result.summary.merge(result.estimates)) == len(result.summary)
    assert "<table>" in (result.save(tmp_path) / "report.html").read_text(encoding="utf-8")
    assert result.plot().axes


@EVERY
def test_it_gives_again_what_it_gave(path):
    result = poikilo.load(path, model=sigmoid)
    if path.stem in ("pooled", "trait"):
        model, quantity = ("pooled", "rate") if path.stem == "pooled" else ("average", "value")
        predicted = result.predict([26], model=model)
        saved = rows(result.summary, model, quantity, temperature=26).tail(len(predicted))
        assert predicted[quantity].tolist() == pytest.approx(saved["estimate"].tolist(), rel=0.02)
        assert predicted[f"{quantity}_upper"].tolist() == pytest.approx(saved["upper"].tolist(), rel=0.05)
    elif path.stem == "map":
        assert float(result.dataset["generations"].mean()) == pytest.approx(row(result, "map", "generations").estimate)
    elif path.stem == "stages":
        model = result.model("stage-frequency")
        assert model.parameters["threshold_1"] == row(result, "stage-frequency", "threshold_1").estimate
    elif path.stem == "plan":
        assert "To measure the optimum" in repr(result)
    elif isinstance(result, poikilo.Fit):
        for predicted in result.predict([26]).itertuples():
            saved = rows(result, predicted.model, "rate", temperature=26)
            assert predicted.rate == pytest.approx(saved["estimate"].item(), rel=0.02)  # some come from draws
            assert predicted.rate_upper == pytest.approx(saved["upper"].item(), rel=0.05)
    elif path.stem == "strain":
        settled = row(poikilo.simulate(result, sinusoid=(25, 0), days=400), "simulation", "final_aquatic")
        assert settled.estimate == pytest.approx(row(result, "q0", "aquatic_equilibrium", temperature=25).estimate)
    else:
        assert len(result.estimates) and repr(result)


def test_every_curve_of_format_2_still_predicts(tmp_path):
    """A stored curve is known by its formula. To reword one, first migrate the old wording."""
    (tmp_path / "fit.json").write_bytes(gzip.decompress((FIXTURES / "format-2/every-curve.json.gz").read_bytes()))
    fit = poikilo.load(tmp_path)
    names = fit.estimates.query("quantity == 'rate' and model != 'observed'")["model"].unique()
    predicted = pd.concat([fit.predict([26], model=name) for name in names])
    assert len(predicted) > 30
    assert predicted["rate"].tolist() == pytest.approx(
        [row(fit, model, "rate", temperature=26).estimate for model in predicted["model"]]
    )


def test_a_saved_summary_gives_again_what_it_gave():
    fit = poikilo.load(FIXTURES / "format-2/summary.json")
    (predicted,) = fit.predict([26], model="informed").itertuples()
    saved = row(fit.summary, "informed", "rate", temperature=26)
    assert [predicted.rate, predicted.rate_upper] == pytest.approx([saved.estimate, saved.upper], rel=0.02)
    survival = row(fit.summary, "viability", "survival", temperature=26).estimate
    assert fit.model("viability").survival([26]) == pytest.approx([survival], abs=0.02)


@EVERY
def test_saved_again_it_has_the_current_format_and_the_same_models(path, tmp_path):
    # Without the user's function, which must not be lost on the way.
    folder = poikilo.load(path).save(tmp_path, report=False)
    assert json.loads((folder / "fit.json").read_bytes())["format_version"] == FORMAT_VERSION
    before, after = (poikilo.load(file, model=sigmoid) for file in (path, folder))
    pd.testing.assert_frame_equal(after.estimates, before.estimates, check_exact=True)
    for old, new in zip(before._outcome.fits, after._outcome.fits, strict=True):
        for one, other in zip(old.models, new.models, strict=True):
            pd.testing.assert_series_equal(one.parameters, other.parameters, check_exact=True)
            pd.testing.assert_frame_equal(one.covariance, other.covariance, check_exact=True)


def test_format_1_gives_its_distributions_and_shapes_with_the_errors_that_it_kept():
    fit = poikilo.load(FIXTURES / "format-1/records.json")
    for name, place in (("weibull", {"temperature": 26}), ("common-weibull3", {}), ("stinner", {})):
        model = fit.model(name, **place)
        stored = [row(fit, name, parameter, **place) for parameter in model.parameters.index]
        assert model.parameters.tolist() == [one.estimate for one in stored]
        assert np.sqrt(np.diag(model.covariance)) == pytest.approx([one.se for one in stored], nan_ok=True)
        assert np.isnan(model.covariance.iloc[0, 1])
    median = row(fit, "weibull", "median", temperature=26).estimate
    assert fit.model("weibull", temperature=26).quantile(0.5) == pytest.approx(median)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"format_version": 99}, "later-format"),
        ({"tables": None}, "damaged-file"),
        ({"fits": [{"group": 0, "kind": "rate-curve"}]}, "damaged-file"),
        ({"format": "other"}, "damaged-file"),
    ],
)
def test_a_later_or_damaged_file_is_explained(tmp_path, change, code):
    (tmp_path / "fit.json").write_text(json.dumps(json.loads(SAVED[0].read_bytes()) | change))
    with refused(code):
        poikilo.load(tmp_path)
