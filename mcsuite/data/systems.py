"""What a system of outcome equations asks of its formulas."""

from collections.abc import Mapping

import numpy as np

from ..core.sample import Sample
from ..errors import InputError
from ..language.formulas import Formula


def check_regressors(formulas: Mapping[str, Formula], sample: Sample) -> None:
    """Refuse a transformed outcome among the regressors.

    An outcome may explain another only as it is: the model must know the joint law.
    """
    responses = {"outcome": sample.observed(), **sample.variables}
    endogenous = {
        variable: formula.response.text
        for formula in formulas.values()
        if formula.response
        for variable in formula.response.variables
    }
    for name, formula in formulas.items():
        design = sample.design(name)
        plain = {
            term
            for term, column in zip(design.names, design.values, strict=True)
            if any(np.array_equal(column, responses[equation]) for equation in formulas)
        }
        for term in formula.terms:
            text = ":".join(term)
            variables = (v for factor in term for v in formula.factors[factor].expression.variables)
            if text not in plain and (
                inside := next((v for v in variables if v in endogenous), None)
            ):
                raise InputError(
                    f"the regressor {text} depends on the outcome {endogenous[inside]}. An outcome "
                    "can be a regressor only as it stands on its own left side"
                )
