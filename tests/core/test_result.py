import pickle
from dataclasses import FrozenInstanceError, dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import spatialinteract as si
from spatialinteract.core.findings import Evidence, Finding
from spatialinteract.core.inference import diagnose_chains, holm
from spatialinteract.core.result import announce, findings_of
from spatialinteract.core.units import to_seconds


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Names(si.Result):
    @property
    def table(self):
        return pd.DataFrame({"individual": ["<script>"]})

    def outputs(self):
        return {"names.csv": self.table}


def test_a_result_is_immutable_and_can_be_pickled():
    result = pickle.loads(pickle.dumps(Names(settings={"level": 95})))
    assert result.settings == {"level": 95}
    with pytest.raises(FrozenInstanceError):
        result.warnings = ()
    with pytest.raises(TypeError):
        result.settings["level"] = 50


def test_a_notebook_shows_the_table_and_warnings_as_text():
    page = Names(warnings=("<b> is doubtful",))._repr_html_()
    assert "&lt;script&gt;" in page
    assert "&lt;b&gt; is doubtful" in page


def test_each_warning_is_raised_once():
    with pytest.warns(si.SpatialInteractWarning, match="doubtful") as raised:
        announce(Names(warnings=("doubtful", "doubtful")))
    assert len(raised) == 1


@pytest.mark.parametrize("duration", ["6h", "6 Hours", "0.25d", "5h 60min", timedelta(hours=6)])
def test_spellings_of_six_hours(duration):
    assert to_seconds(duration) == 21_600


@pytest.mark.parametrize("duration", [6, "6", "-6h", "0h", "6 months", ""])
def test_a_duration_needs_a_unit_and_a_length(duration):
    with pytest.raises(si.InputError, match="with its unit"):
        to_seconds(duration)


def test_holm_ignores_missing_values():
    np.testing.assert_allclose(holm([0.6, np.nan, 0.01, 0.4]), [0.8, np.nan, 0.03, 0.8])


def test_chains_that_disagree_are_detected():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    size, r_hat = diagnose_chains(draws)
    assert size == pytest.approx(4000, rel=0.15)
    assert r_hat < 1.01 < 1.1 < diagnose_chains(draws + np.arange(4)[:, None])[1]


def test_changing_what_a_result_hands_out_changes_none_of_its_answers():
    fit = si.fit_occupancy(si.occupancy.simulate_occupancy({"marten": 0.6}, rates=0.05))
    said, written = fit.findings(), {name: each.copy() for name, each in fit.outputs().items()}
    for table in (fit.table, fit.species, fit.coefficients, *fit.outputs().values()):
        table.drop(table.index[:1], inplace=True)
        table["occupancy"] = 100
    assert fit.findings() == said
    for name, table in fit.outputs().items():
        pd.testing.assert_frame_equal(table, written[name])


def test_a_plug_ins_sentences_are_findings_and_it_may_keep_its_own_estimates():
    @dataclass(frozen=True, kw_only=True, eq=False, repr=False)
    class Own(Names):
        estimates: list

        def findings(self):
            return ["First.", "Second."]

    result = Own(estimates=[1])
    assert [(each.claim, each.role) for each in findings_of(result)] == [
        ("First.", "headline"),
        ("Second.", "detail"),
    ]
    assert result.estimates == [1]
    assert Names().estimates.empty


@pytest.mark.parametrize(
    ("evidence", "caution", "strength"),
    [
        (Evidence(6, p_adjusted=0.05, robust=True), "", "firm"),
        (Evidence(5, p_adjusted=0.01, robust=True), "", "tentative"),
        (Evidence(19, "camera", p_adjusted=0.01, robust=True), "", "tentative"),
        (Evidence(9, p_adjusted=0.01), "", "tentative"),
        (Evidence(9, p_adjusted=0.01, robust=True), "The fit is poor.", "tentative"),
        (Evidence(9, p_adjusted=0.4, low=0.7, high=1.4), "", "not found"),
        (Evidence(9, p_adjusted=0.4, low=0.6, high=1.4), "", "cannot tell"),
        (Evidence(4, p_adjusted=0.4, low=0.7, high=1.4), "", "cannot tell"),
        (Evidence(9, p_adjusted=np.nan, low=0.7, high=1.4), "", "cannot tell"),
        (Evidence(20, "camera", low=0.8, high=1.3), "", "firm"),
        (Evidence(20, "camera", low=0.5, high=2), "", "tentative"),
        (None, "", None),
    ],
)
def test_the_one_rule_of_strength(evidence, caution, strength):
    assert Finding("other", "It is so", evidence=evidence, caution=caution).strength == strength
