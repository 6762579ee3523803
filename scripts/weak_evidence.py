"""The coverage of truncated Probits that converge with and without the warning of weak evidence."""

from collections import defaultdict

import numpy as np

import mcsuite

RULES = {
    "0 + z": [0, 1],
    "1 + z": [1, 1],
    "2 + z": [2, 1],
    "0 + 2z": [0, 2],
    "-1 + 2z": [-1, 2],
    "1.5 + 1.5z": [1.5, 1.5],
    "3.6 + 2.6z": [3.6, 2.6],
    "0.5 + z1 - z2": [0.5, 1, -1],
    "1.5 + 1.2z1 - 0.8z2 + 0.6z3": [1.5, 1.2, -0.8, 0.6],
}
PARAMETERS = ["selection.Intercept", "selection.z1", "mean.z1"]

study = {
    "name": "weak-evidence",
    "seed": 3,
    "replications": 400,
    "sample_sizes": [2000, 5000, 20000, 50000],
    "dgp": "probit_selection",
    "settings": {name: {"gamma": rule} for name, rule in RULES.items()},
    "estimators": [{"name": "truncated_probit", "options": {"warn_weak": True}}],
}
fits = mcsuite.run(study, out="results/weak-evidence", jobs=1, progress=False).replications()
fits = fits[(fits["status"] == "converged") & fits["parameter"].isin(PARAMETERS)]
rows = defaultdict(list)
for name, rule in RULES.items():
    own = fits[fits["setting"] == name]
    truth = own["parameter"].map(dict(zip(PARAMETERS, [*rule[:2], 0], strict=True)))
    covers = np.abs(own["estimate"] - truth) < 1.96 * own["se"]
    warned = own["message"].str.contains("evidence of truncation is weak")
    for group in (warned, ~warned):
        shares = covers[group].groupby(own["parameter"]).mean()[PARAMETERS]
        rows[name] += [group.sum() // 3, ", ".join(f"{100 * share:.0f}" for share in shares)]
header = ["Rule", "Warned", "Cover, %", "Not warned", "Cover, %"]
for line in (header, ["---"] * len(header), *([name, *row] for name, row in rows.items())):
    print("|", " | ".join(map(str, line)), "|")
