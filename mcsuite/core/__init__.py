"""The types that every other part speaks in: parameters, samples, models and fits."""
