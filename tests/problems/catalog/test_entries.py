"""The built-in problems, and a user's own."""

import numpy as np
import pytest
import yaml

from problems.building.build import build_model
from problems.catalog.entries import builtin_names, builtin_problem, load_problem
from problems.density.starts import overdispersed_start
from problems.errors import InputError
from problems.predict.headline import headline

# Reference posteriors are found by fingerprint, so a change to one of these orphans its reference.
DESIGNS = [
    ("cape_cod", "poisson", 45, 3, "s(distance)=12x1 icar(tract)=45x1", "27dd5b8f2ddc2fba8765"),
    ("caregiver_stress", "poisson", 7288, 5, "s(age)=12x1 family=483x1", "d234e82a30341068c48d"),
    ("contraception", "bernoulli", 1934, 4, "district=60x2", "b8fa4b0128ad89f0fd42"),
    ("epilepsy", "poisson", 236, 5, "patient=59x1", "15e922773c6cb40f7c30"),
    ("epilepsy_ar1", "poisson", 236, 3, "ar1(visit):patient=236x1", "27ceff9a58adaa6f5bfe"),
    ("epilepsy_overdispersed", "negative_binomial", 236, 5, "patient=59x1", "d8ec26547da087765985"),
    ("example1", "bernoulli", 800, 2, "group=100x1", "1b8e15299262b70b484c"),
    ("example1", "poisson", 800, 2, "group=100x1", "c029bef7e8b2e340448e"),
    ("example2", "bernoulli", 1500, 2, "group=100x2", "aacef05badabdb80399d"),
    ("example2", "poisson", 1500, 2, "group=100x2", "6428f6cc82cdd3bc40ce"),
    ("example3", "bernoulli", 1200, 1, "row=60x1 column=20x1", "b80b94fd56635ae356b3"),
    ("example3", "poisson", 1200, 1, "row=60x1 column=20x1", "880e795de4e265b5012d"),
    ("example4", "bernoulli", 1200, 2, "outer=30x1 outer:inner=150x1", "d9dc2270f7345167dc0c"),
    ("example4", "poisson", 1200, 2, "outer=30x1 outer:inner=150x1", "af173c6d027ff8256f13"),
    ("example5", "bernoulli", 600, 2, "s(x)=15x1", "9cbd4dfcdf8cadc0127c"),
    ("example5", "poisson", 600, 2, "s(x)=15x1", "af3ada1ebc9b60151649"),
    ("example6", "bernoulli", 800, 3, "s(s)=12x1 s(t)=12x1", "e0fbd197f10267841fee"),
    ("example6", "poisson", 800, 3, "s(s)=12x1 s(t)=12x1", "6b9012000b7541d914b0"),
    ("example7", "bernoulli", 1600, 6, "s(s)=12x1 s(t)=12x1 group=80x3", "6b6d0abddae6cb7e9f0d"),
    ("example7", "poisson", 1600, 6, "s(s)=12x1 s(t)=12x1 group=80x3", "99287a13c82159a8d852"),
    ("example8", "bernoulli", 800, 4, "krige(east,north)=30x1", "5eb6bf6a74095285df5b"),
    ("example8", "poisson", 800, 4, "krige(east,north)=30x1", "7b8c14b91b4d7a47e354"),
    ("grouseticks", "poisson", 403, 4, "location=63x1 location:brood=118x1", "2ff3740eb5eea780eecc"),
    ("indonesia", "bernoulli", 1200, 11, "s(age)=12x1 child=275x1", "dd2f626503599fc1cb1a"),
    ("ny_leukemia", "poisson", 281, 3, "s(distance)=12x1 icar(tract)=281x1", "208c29dfebb8d4ca1eaa"),
    ("ny_leukemia_bym2", "poisson", 281, 2, "bym2(tract)=562x1", "b6103753df5a13418457"),
    ("prenatal", "bernoulli", 2449, 4, "community=161x1 community:mother=1558x1", "ffbc9894780bd909afbe"),
    ("sleepstudy", "gaussian", 180, 2, "subject=18x2", "2254733b405b1e4c7bd4"),
    ("sleepstudy_gamma", "gamma", 180, 2, "subject=18x1", "1449ed82c34e55f6fe6e"),
    ("toenail", "bernoulli", 1908, 4, "patient=294x1", "665230878b1c0b32aeea"),
    ("verbagg", "bernoulli", 7584, 6, "person=316x1 item=24x1", "45abb42594ab74b9b2dd"),
    (
        "lecturers",
        "gaussian",
        73421,
        7,
        "student=2972x1 lecturer=1128x1 department=14x1",
        "669d2bfcd47124d54dd2",
    ),
    ("lecturers_liked", "bernoulli", 73421, 2, "student=2972x1 lecturer=1128x2", "9ec47085240d19d1acde"),
    ("chemistry", "gaussian", 31022, 3, "authority=131x2 authority:school=2410x2", "713927df4dfc9147676d"),
    ("rainforest", "poisson", 5000, 3, "icar(cell)=5000x1", "07065b435e0f59ca894a"),
    ("influenza", "negative_binomial", 58240, 1, "week=416x1 icar(district)=140x1", "57c6629b0bd83c66bbc8"),
    ("testis", "poisson", 4860, 3, "s(age)=22x1 s(year)=13x1", "3f7c42626ec1e179fcd9"),
    (
        "houses",
        "gaussian",
        25357,
        11,
        "s(built)=35x1 s(log(area))=35x1 s(log(lot))=35x1 krige(x,y)=200x1",
        "023490a9ab2b27956bad",
    ),
]


def test_every_problem_is_listed():
    assert sorted({design[0] for design in DESIGNS}) == builtin_names("problem")


@pytest.mark.parametrize(("name", "family", "rows", "fixed", "terms", "fingerprint"), DESIGNS)
def test_a_problem_has_its_stated_design(name, family, rows, fixed, terms, fingerprint):
    problem = builtin_problem(name, family=family)
    model = build_model(problem)
    assert model.fixed.shape == (rows, fixed)
    assert " ".join(f"{term.name}={term.size}x{term.width}" for term in model.terms) == terms
    assert model.fingerprint == fingerprint
    assert problem.simulated == bool(problem.truth) == (not problem.credit)
    assert set(problem.truth) <= set(headline(model, overdispersed_start(model, np.random.default_rng(0))))


@pytest.mark.parametrize("family", ["gaussian", "negative_binomial", "gamma", "inverse_gaussian"])
@pytest.mark.parametrize("number", range(1, 9))
def test_each_example_takes_each_family_with_a_dispersion(number, family):
    problem = builtin_problem(f"example{number}", family=family)
    model = build_model(problem)
    named = headline(model, overdispersed_start(model, np.random.default_rng(0)))
    assert model.family.dispersion_name in set(problem.truth) <= set(named)


def test_simulated_counts_have_the_moments_of_their_truth():
    table = builtin_problem("example1", family="poisson", scale=100).table
    y, x = (table.numbers(name).reshape(10_000, 8) for name in "yx")
    mean = np.exp(0.5 + (0.3**2 + 0.6**2) / 2)
    for values, expected in (
        (y.mean(axis=1), mean),
        ((x * y).mean(axis=1), 0.3 * mean),
        (y[:, 0] * y[:, 1], mean**2 * np.exp(0.6**2)),
    ):
        assert abs(values.mean() - expected) < 4 * values.std() / 100


def test_options():
    assert build_model(builtin_problem("example1", seed=2)).fingerprint not in {d[-1] for d in DESIGNS}
    assert len(builtin_problem("example3", scale=4, size={"per_row": 5}).table) == 120 * 5
    assert not builtin_problem("example3", representation="general").centrable
    assert "kernel=thin_plate" in builtin_problem("example8", kernel="thin_plate").formula


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("cape_cod", {"family": "bernoulli"}, "cannot be simulated as bernoulli"),
        ("example1", {"scale": 1e15}, "Lower problem.scale"),
        ("example1", {"family": "poisson", "truth": {"intercept": 100}}, "cannot use this truth"),
        ("example2", {"truth": {"cor": 1.5}}, "covariance matrix"),
        ("epilepsy", {"fromula": "y ~ 1"}, "Did you mean 'formula'"),
        ("ny_leukemia", {"graph_read": {"header": 1}}, "graph_read section.*'header_row'"),
    ],
)
def test_bad_settings(name, changes, message):
    with pytest.raises(InputError, match=message):
        builtin_problem(name, **changes)


def test_a_users_problem_reads_files_beside_it_each_with_its_own_options(tmp_path):
    (tmp_path / "d.csv").write_text("ill,r\nyes,Bern\nzero,Uri\nyes,Jura\n-9,Uri\n")
    (tmp_path / "g.csv").write_text("Ort,Rand\nBern,Uri\nBern,Jura\n")
    text = "{data: d.csv, graph: g.csv, formula: ill ~ icar(r), family: bernoulli, success: yes}"
    settings = yaml.safe_load(text) | {"read": {"missing": [-9]}}
    with pytest.raises(InputError, match=r"--graph-header-row 1 \(graph_read option header_row\)"):
        load_problem(settings, tmp_path)
    model = build_model(load_problem(settings | {"graph_read": {"header_row": 1}}, tmp_path))
    assert model.y.tolist() == [1, 0, 1]
    assert model.terms[0].levels == ("Bern", "Jura", "Uri")
