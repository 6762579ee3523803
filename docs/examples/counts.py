"""A negative binomial model of counts, whose variance is mean + alpha·mean²."""

import mcsuite
from mcsuite.maths import exp, lgamma, log, log1p


@mcsuite.register_likelihood(
    "negbin", scalars={"alpha": "positive"}, predictions={"mean": lambda outcome: exp(outcome)}
)
def negbin(y, outcome, alpha):
    """Negative binomial regression."""
    arrangements = lgamma(y + 1 / alpha) - lgamma(1 / alpha) - lgamma(y + 1)
    return arrangements + y * (outcome + log(alpha)) - (y + 1 / alpha) * log1p(alpha * exp(outcome))
