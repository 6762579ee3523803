"""How often a method stops at the wrong kind of maximum. Run `mcsuite run terza-tsai` first."""

import pandas as pd

import mcsuite

fits = mcsuite.load("results/terza-tsai").replications().query("parameter == 'errors.rho'")
status = fits.pivot(index=["setting", "replication"], columns="estimator", values="status")
boundary, interior = status.eq("boundary"), status.eq("converged")

shares = {("search", "boundary"): boundary["search"]}
for method in ("rml", "fiml"):
    shares[method, "false"] = boundary[method] & interior["search"]
    shares[method, "missed"] = interior[method] & boundary["search"]
    shares[method, "failed"] = ~boundary[method] & ~interior[method]
print("Boundaries in percent of replications. The search over ρ says which are true.")
print(pd.DataFrame(shares).groupby("setting").mean().mul(100).round(1).to_string())
