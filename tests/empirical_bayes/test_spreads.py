"""The posteriors that average over a fleet's hyperparameters."""

import json
from pathlib import Path

import numpy as np
import pytest

from plpnb import FailureLog, Fleet, datasets
from plpnb import empirical_bayes as eb

CASES = json.loads((Path(__file__).parents[1] / "reference" / "fleets.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']} {case['system']}")
def test_six_digits_against_brute_force(case):
    whole, name, at = getattr(datasets, case["data"])(), case["system"], case["at"]
    fleet = Fleet({key: whole[key] for key in case.get("members", whole)})
    if case["model"] == "hierarchical":
        post = eb.fit(fleet).posterior(name, "hierarchical")
    else:
        post = eb.fit_rates(fleet).posterior(name)
    ours = {
        "mean_beta": post.beta.mean(),
        "mean_intensity": post.intensity.mean(),
        "beta_cdf": post.beta.cdf(at["beta"]),
        "intensity_cdf": post.intensity.cdf(at["intensity"]),
        "count_cdf": post.count(1.5 * fleet[name].end).cdf(at["count"]),
    }
    assert ours == pytest.approx({key: case[key] for key in ours}, rel=1e-6)


def test_the_density_has_no_ripples_where_the_spread_may_be_zero():
    log = datasets.generator()
    law = eb.fit_rates(Fleet(dict.fromkeys("ABCD", log))).posterior("A").intensity
    x = np.geomspace(*law.interval(0.99), 200)
    assert np.abs(np.diff(law.logpdf(x), 6)).max() < 1e-6


def test_a_mean_that_only_the_prior_bounds_is_infinite_in_a_small_fleet():
    fleet = Fleet({"A": FailureLog([], 4000), "B": datasets.generator(), "C": datasets.crow()})
    table = eb.fit(fleet).estimates("hierarchical").loc[:, "beta":]
    assert np.isinf(table.loc["A"]).all() and np.isfinite(table.loc[["B", "C"]]).all(axis=None)


def test_the_table_of_rates_follows_the_posterior_of_a_tiny_fleet():
    fit = eb.fit_rates(Fleet({"A": FailureLog([1, 3], 4), "B": FailureLog([1, 2, 5, 7], 8)}))
    ends = fit.estimates().loc["A", ["low", "high"]].to_numpy()
    law = fit.posterior("A").intensity_at(fit.age)
    assert law.cdf(ends) == pytest.approx([0.025, 0.975], abs=3e-4)
