"""Fit the polynomials of mcsuite/numerics and print them as that package's coefficients.py.

python scripts/fit_polynomials.py > mcsuite/numerics/coefficients.py
"""

import mpmath as mp

mp.mp.dps = 120
SHIFT = 4


def mills_excess(u):
    if u == 1:
        return mp.mpf(1)
    a = SHIFT * (1 + u) / (1 - u)
    return (mp.npdf(a) / mp.ncdf(-a) - a) * (a + SHIFT)


def of_square(function):
    return lambda square: function(mp.sqrt(max(square, mp.mpf("1e-60"))))


FITS = {
    "MILLS_EXCESS": (
        "(φ(a) / Φ(-a) - a)(a + MILLS_SHIFT) in u = (a - MILLS_SHIFT) / (a + MILLS_SHIFT)",
        mills_excess,
        (-1, 1),
        26,
    ),
    "EXP": ("exp(r) for |r| <= log(2) / 2", mp.exp, (-0.3466, 0.3466), 12),
    "LOG": (
        "2 atanh(s) / s in s², for |s| <= 0.1716",
        of_square(lambda s: 2 * mp.atanh(s) / s),
        (0, 0.02945),
        8,
    ),
    "SIN": (
        "sin(πx) / x in x², for |x| <= 1/2",
        of_square(lambda x: mp.sinpi(x) / x),
        (0, 0.25),
        9,
    ),
    "COS": ("cos(πx) in x², for |x| <= 1/2", of_square(mp.cospi), (0, 0.25), 9),
}


def main():
    print('"""Chebyshev fits, highest power first. Written by scripts/fit_polynomials.py."""\n')
    print(f"MILLS_SHIFT = {float(SHIFT)}")
    for name, (meaning, function, interval, terms) in FITS.items():
        coefficients = mp.chebyfit(function, interval, terms)
        if abs(coefficients[0]) > abs(coefficients[-1]):
            coefficients = coefficients[::-1]  # mpmath versions differ in the order
        print(f"\n# {meaning}\n{name} = (")
        for coefficient in coefficients:
            print(f"    {float(coefficient)!r},")
        print(")")


if __name__ == "__main__":
    main()
