"""The Greek letters by name. This imports nothing, so that `freetap --help` stays quick."""

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau"
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK = {
    **dict(
        zip(f"{_SMALL} upsilon phi chi psi omega".split(), "αβγδεζηθικλμνξρστυφχψω", strict=True)
    ),
    **dict(zip(_CAPITAL.split(), "ΓΔΘΛΞΠΣΦΨΩ", strict=True)),
}
