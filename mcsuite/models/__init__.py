"""The models, by family. Each takes a Sample and returns a Fit; none ever sees the truth."""
