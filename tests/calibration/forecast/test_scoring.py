import numpy as np
import pytest
from numpy.testing import assert_allclose

import mevstat as ms

TRANSIT = [ms.Nest("transit", ["bus", "rail"])]


def test_a_score_on_held_out_choices(trips_of, fit, reloaded):
    assert (fit.score().llf, fit.score().llnull) == pytest.approx((fit.llf, fit.llnull))
    new = trips_of(300, seed=3)
    no_bus = new[(new["alt"] != "bus") & ~new["case"].isin(new.query("alt == 'bus' and chosen == 1")["case"])]
    for table in (new, no_bus):
        picked, chances = table[table["chosen"] == 1], fit.probabilities(table)
        of_chosen = chances.to_numpy()[np.arange(len(picked)), chances.columns.get_indexer(picked["alt"])]
        score = reloaded(fit).score(table)
        assert score.llf == pytest.approx(picked["w"] @ np.log(of_chosen)) and score.nobs == len(picked)
        assert score.hit_rate == pytest.approx(np.average(of_chosen == chances.max(axis=1), weights=picked["w"]))
        observed = picked.groupby("alt")["w"].sum() / picked["w"].sum()
        assert_allclose(score.shares["observed"][observed.index], observed)
        assert_allclose(score.shares["predicted"], fit.shares(table))


def test_ties_count_in_part_and_a_ranking_by_its_first_choice(trips):
    assert ms.fit_choices(trips, "chosen ~ time | 0", fixed={"time": 0}).score().hit_rate == pytest.approx(0.25)
    noisy = 0.1 * trips["cost"] - np.random.default_rng(0).gumbel(size=len(trips))
    ranks = trips.assign(rank=noisy.groupby(trips["case"]).rank())
    fit = ms.fit_choices(ranks, "rank ~ cost", ranked=True)
    assert fit.score().llf == pytest.approx(fit.llf)
    assert_allclose(fit.score().shares["observed"], (ranks["rank"] == 1).groupby(ranks["alt"]).mean())


def test_cross_validation_refits_without_each_group(trips, fit, reloaded):
    options = {"available": "av", "weights": "w", "nests": TRANSIT, "starts": 1}
    by_hand = [
        ms.fit_choices(trips[trips["region"] != region], fit.formula, **options).score(held)
        for region, held in trips.groupby("region")
    ]
    found = reloaded(fit).cross_validate(trips, groups="region", folds=3)
    assert_allclose(sorted(found.folds["llf"]), sorted(one.llf for one in by_hand), rtol=1e-6)
    assert found.llf == pytest.approx(found.folds["llf"].sum()) and found.llf < fit.llf and found.nobs == fit.nobs
    assert "3 folds" in repr(found)
    with pytest.raises(ms.InputError, match="only 3 groups in column 'region'"):
        fit.cross_validate(groups="region")


def test_cross_validation_doubts_split_persons_and_terms_of_one_fold(trips):
    formula = "chosen ~ cost + I(time * (person == 3))"
    fit = ms.fit_choices(trips, formula, available="av", cov_type="cluster", groups="person")
    with pytest.warns(ms.MevstatWarning, match="do not determine 'I.time"):
        assert fit.cross_validate(groups="person", folds=2).folds["nobs"].tolist() == [750, 750]
    with pytest.warns(ms.MevstatWarning, match="Name the column of persons"):
        ms.fit_choices(trips, "chosen ~ cost", cov_type="cluster", groups="person").cross_validate(folds=2)
