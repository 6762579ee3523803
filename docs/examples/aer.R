# The Tobit of R's package AER.
aer_tobit <- function(data, left = 0) {
  AER::tobit(y ~ x, left = left, data = data)
}
