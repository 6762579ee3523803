"""What a user knows of the population: its size, its means, or a sample of it."""
