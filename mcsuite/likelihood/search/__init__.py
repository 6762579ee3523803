"""From a model's starts to the highest maximum, and the verdict on what was found."""
