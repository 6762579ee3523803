"""How an open limit is counted where a number is needed."""

FAR = 1e4  # residual standard deviations
