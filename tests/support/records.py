"""Made-up stored results, for the tests of the reports."""

import csv
import hashlib
import json

import numpy as np

REAL = {"indonesia", "toenail", "epilepsy", "contraception", "verbagg", "grouseticks", "ny_leukemia", "mine"}
REAL |= {"lecturers", "houses", "rainforest"}
REFERENCE = {
    **{"name": "made up", "sampler": "nuts", "confirmed": True, "made": None, "gap": 1.0},
    **{"distance": 0.01, "parameter": "x", "sd_distance": 0.01, "sd_parameter": "x"},
}


def digest(*parts):
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def summary(mean, sd=0.5, mcse=0.005, **changes):
    return {
        **{"mean": mean, "sd": sd, "q025": mean - 2 * sd, "median": mean, "q975": mean + 2 * sd},
        **{"mcse": mcse, "mcse_sd": mcse, "mcse_q025": 2 * mcse, "mcse_q975": 2 * mcse},
        **{"ess_bulk": 1000.0, "ess_tail": 800.0, "ess_folded": 900.0, "rhat": 1.001},
        **changes,
    }


def store(
    results,
    problem="toenail",
    sampler="gibbs",
    speed=100.0,
    *,
    seed=1,
    prior="ig_0.01",
    centering=None,
    orthogonalise=None,
    budget="standard",
    status="ok",
    settings=None,
    options=None,
    replicate=None,
    hardware="one",
    source="",
    data="",
    kinds=("intercepts",),
    truth=None,
    **changes,
):
    """Write a run's record and return its folder. `problem` and `sampler` are labels; `speed` is in worst ESS."""
    name = problem.split()[0]
    simulated = name not in REAL
    replicate = (replicate or 1) if simulated else None
    slot = digest(problem, replicate, sampler, seed, prior, centering, orthogonalise, budget)
    finished = status in ("ok", "unconverged", "wrong", "approximate")
    scored = finished and status != "approximate"
    seconds = 800 / speed
    lengths = {"chains": 4, "warmup": 1000, "draws": 2500, "thin": 1}
    score = {
        **{
            "worst_ess": 800.0,
            "worst_parameter": "sd[g]",
            "worst_ess_per_second": speed,
            "ess_folded": 900.0,
        },
        "slowest": "sd[g]",
        "ess_bulk": 1000.0,
        "ess_tail": 800.0,
        "rhat": 1.001,
        "ess_per_second": 1000 / seconds,
    }
    record = {
        "format": 1,
        "id": digest(slot, source, data, hardware),
        "slot": slot,
        "status": status,
        "reason": None if status == "ok" else f"the reason it is {status}",
        "finished": "2025-01-01T00:00:00+00:00",
        "config": {
            "problem": {"name": name, **(settings or {})},
            "sampler": {"name": sampler.split()[0], **(options or {})},
            "prior": {"name": prior},
            "centering": centering,
            "orthogonalise": orthogonalise,
            "budget": {"name": budget, **lengths},
            "seed": seed,
        },
        "labels": {"problem": problem, "sampler": sampler, "prior": prior, "budget": budget},
        "problem": {
            **{"name": name, "simulated": simulated, "family": "bernoulli", "formula": "y ~ x + (1 | g)"},
            **{"credit": None, "rows": 800, "replicate": replicate, "truth": truth or {}},
            "fingerprint": digest(problem, replicate, data, prior),
            "terms": [{"name": "g", "kind": kind, "size": 100, "width": 1} for kind in kinds],
            "structure": " + ".join(kinds),
        },
        "seconds": {"setup": 2.0, "warmup": seconds / 4, "sampling": seconds * 3 / 4, "apportioned": False}
        if finished
        else dict.fromkeys(["setup", "warmup", "sampling", "apportioned"]),
        "cpu_seconds": seconds,
        "contended": False,
        "peak_memory_bytes": 3e8,
        "evaluations": {"gradient": 50_000} if scored else {},
        "divergences": 0,
        "transitions": 10_000 if scored else None,
        "attempt": {"number": 1, **lengths},
        "score": score if scored else dict.fromkeys(score),
        "reference": REFERENCE if status in ("ok", "wrong") else None,
        "parameters": {"x": summary(1.0), "sd[g]": summary(2.0)} if finished else {},
        "notes": [],
        "checked": [],
        "checks": [],
        "refits": [],
        "versions": {"numpy": "2.0.0"},
        "hardware": {
            "id": hardware,
            "cpu": f"CPU {hardware}",
            "cores": 2,
            "memory_bytes": 8e9,
            "system": "Linux",
        },
        **changes,
    }
    folder = results / "runs" / record["id"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.json").write_text(json.dumps(record))
    return folder


def store_seeds(results, problem, sampler, speed, **options):
    """Three seeds whose geometric mean is `speed`."""
    for seed, factor in enumerate((1 / 1.1, 1.0, 1.1), 1):
        store(results, problem, sampler, speed * factor, seed=seed, **options)


def make_older(folder):
    """Take out of a stored record all that the first release did not write."""
    record = json.loads((folder / "run.json").read_text())
    for part in (record["score"], *record["parameters"].values()):
        for key in ("ess_folded", "worst_ess", "worst_parameter", "worst_ess_per_second"):
            part.pop(key, None)
    (folder / "run.json").write_text(json.dumps(record))
    return folder


def store_draws(folder, means, bend=0.0, spatial=False, covariate="age"):
    """Draws of coefficients with these means, one sd, a curve and, if `spatial`, a map and a surface."""
    import xarray as xr

    random = np.random.default_rng(0)
    term = f"s({covariate})"

    def draws(dimension, centres, sd):
        return ("chain", "draw", dimension), random.normal(centres, sd, (4, 500, len(centres)))

    posterior = xr.Dataset(
        {
            "beta": draws("coefficient", list(means.values()), 0.5),
            "sd": draws("component", [2.0], 0.2),
            "curve": draws("point", [1.0, 2.0 + bend, 4.0], 0.1),
        },
        {
            "coefficient": list(means),
            "component": ["g"],
            "point": [f"{term}[{q}]" for q in ("q25", "q50", "q75")],
            "at": ("point", [1.0, 2.0, 4.0]),
        },
    )
    x = np.linspace(0, 5, 100)
    curve = {
        name: ("x", 0.3 + shift + 0.1 * np.sin(x))
        for name, shift in (("mean", 0), ("q025", -0.1), ("q975", 0.1))
    }
    tree = {
        "posterior": posterior,
        "curves/term_0": xr.Dataset(
            curve, {"x": x}, {"term": term, "covariate": covariate, "ylabel": "probability"}
        ),
    }
    if spatial:
        grid = np.linspace(0, 1, 40)
        height = np.where(np.add.outer(grid, grid) < 1.8, np.sin(5 * np.multiply.outer(grid, grid)), np.nan)
        tree["surfaces/term_1"] = xr.Dataset(
            {"mean": (("y", "x"), height), "sd": (("y", "x"), 0.1 + height**2)},
            {"x": grid, "y": grid},
            {"term": "krige(east,north)", "xlabel": "east", "ylabel": "north"},
        )
        regions = {
            name: ("region", random.uniform(0.5, 2, 30)) for name in ("mean", "ratio", "observed", "x", "y")
        }
        tree["maps/term_2"] = xr.Dataset(
            {
                **regions,
                "q025": ("region", regions["mean"][1] - 1),
                "q975": ("region", regions["mean"][1] + 1),
            }
            | {"edge_a": ("edge", np.arange(29)), "edge_b": ("edge", np.arange(1, 30))},
            {"region": [f"r{i}" for i in range(30)]},
            {"term": "icar(tract)", "ratio_label": "smoothed SIR"},
        )
    xr.DataTree.from_dict(tree).to_netcdf(folder / "draws.nc", engine="h5netcdf")


def read_table(page, name):
    with (page.parent / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
