"""What all models share: samples, fits, starts and searches."""
