"""Every way to write a population's means gives the same fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsuite

generator = np.random.default_rng(1)
PEOPLE = pd.DataFrame(
    {
        "age": generator.uniform(20, 60, 1200).round(),
        "female": generator.integers(0, 2, 1200),
        "region": generator.choice(["east", "north", "south west"], 1200),
    }
)
MEANS = {"age": 40.5, "female": 0.51, "region[T.north]": 0.3, "region[T.south west]": 0.36}
TABLES = {
    "plain": "term,mean\nage,40.5\nfemale,0.51\nregion=north,0.3\nregion=east,0.34",
    "bare": "age,40.5\nfemale,0.51\nregion: north,30%\nregion: south west,36%\nN,2000",
    "levels": "variable,level,value\nAge,,40.5\nfemale,1,.51\nregion,east,34\n,north,30\n"
    ",south west,36\nincome,,31000",
    "printed": "Table 3: The population;\n\nCharacteristic;Estimate\nTotal population;2.000\n"
    "Mean age;40,5\nFemale (%);51,0\nRegion;\n  East;34,0 %\n  North;30,0 %\n  South West;36,0 %\n"
    "Source: the census;",
    "two columns": "variable,category,n,mean,sd,percent\nage,,2000,40.5,11,\nfemale,,2000,,,51\n"
    "region,east,680,,,34\nregion,north,600,,,30\nregion,south west,720,,,36",
    "counts": "term,value\nage,40.5\nfemale,0.51\nregion_east,680\nregion_north,600\n"
    "region_south west,720",
    "reversed": "mean,term\n40.5,age\n0.51,female\n0.3,region=north\n0.34,region=east",
    "wide": "age,female,region[north],region[east]\n40.5,0.51,0.3,0.34",
    "series": ",0\nage,40.5\nfemale,0.51\nnorth,0.3\neast,0.34",
    "described": ",age,female,region_north,region_east\ncount,9,9,9,9\nmean,40.5,0.51,0.3,0.34\n"
    "std,11,0.5,0.4,0.4",
}


def fit(selection="~ age + female + region", **known):
    given = {"population_size": 2000} | known
    return mcsuite.fit("calibrated_probit", PEOPLE, selection=selection, **given)


@pytest.mark.parametrize("layout", TABLES)
def test_a_table(layout):
    Path("means.csv").write_text(TABLES[layout])
    size = None if layout in ("bare", "printed") else 2000
    result = fit(population="means.csv", population_size=size)
    np.testing.assert_allclose(result.estimates, fit(population_means=MEANS).estimates, rtol=1e-7)
    assert ("match no term" in " ".join(result.warnings)) == (layout == "levels")


def test_frames_series_and_nested_mappings():
    shares = pd.Series({"east": 0.34, "north": 0.3, "south west": 0.36})
    for known in (
        {"population": pd.Series(MEANS)},
        {"population": pd.DataFrame({"term": list(MEANS), "mean": list(MEANS.values())})},
        {"population_means": {"age": 40.5, "female": "51%", "region": shares}},
    ):
        np.testing.assert_allclose(fit(**known).estimates, fit(population_means=MEANS).estimates)


def test_learnt_terms_other_bases_and_interactions_follow_from_the_figures():
    means = MEANS | {"age^2": 1770, "female:age": 20.5, "region=north:female": 0.15}
    means["female:region[south west]"] = 0.19
    plain = fit("~ age*female + I(age^2) + region*female", population_means=means)
    other = "~ poly(age, 2) + scale(age):female + C(region, base='north')*female"
    np.testing.assert_allclose(fit(other, population_means=means).predict(), plain.predict())
    weights = 1 / plain.predict()
    assert weights @ (PEOPLE["female"] * (PEOPLE["region"] == "north")) == pytest.approx(300)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"region[east]": 0.2}, "add up to 0.86"),
        ({"region[east]": 0.24, "region[islands]": 0.1}, r"region\[islands\]"),
        ({"Age": 45}, "Given the other figures"),
        ({"age": "old"}, "mean of age"),
        ({"female": 51}, "mean of female, 51"),
        ({"N": 3000}, "size is given as 2,000, and as 3,000"),
    ],
)
def test_figures_that_cannot_be(more, message):
    with pytest.raises(mcsuite.InputError, match=message):
        fit(population_means=MEANS | more)
