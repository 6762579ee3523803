import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import mcsuite


@mcsuite.register_process(
    "heavy_tails", truth=lambda slope, df: {"outcome.x": slope}, outcome="y ~ x"
)
def heavy_tails(rng: np.random.Generator, n: int, slope: float, df: float) -> pd.DataFrame:
    """A line with Student t errors."""
    x = rng.standard_normal(n)
    return pd.DataFrame({"x": x, "y": slope * x + rng.standard_t(df, n)})


@mcsuite.register_estimator("quantile")
def quantile(data: pd.DataFrame, q: float = 0.5) -> dict[str, tuple[float, float]]:
    """Quantile regression, by statsmodels."""
    fit = smf.quantreg("y ~ x", data).fit(q=q)
    return {"outcome.x": (fit.params["x"], fit.bse["x"])}
