"""From a table and a model's inputs to the sample that the model fits."""
