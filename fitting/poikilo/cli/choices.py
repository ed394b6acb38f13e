"""The names that a flag takes, where a catalogue holds them. Each catalogue loads only when it is asked for."""

USUAL_DEGREES = (1, 2, 3, 4)  # of the polynomials


def curves() -> list[str]:
    from poikilo.models.catalogue import CURVES

    polynomials = [f"{kind}:{degree}" for kind in ("polynomial", "log-polynomial") for degree in USUAL_DEGREES]
    return ["all", "informed", *sorted(CURVES), *polynomials]


def distributions() -> list[str]:
    from poikilo.models.catalogue import DISTRIBUTIONS

    return list(DISTRIBUTIONS)


def distributions_to_rank() -> list[str]:
    return ["all", *distributions(), "probit"]


def weightings() -> list[str]:
    from poikilo.curves.fitting.points import WEIGHTINGS

    return list(WEIGHTINGS)


def conventions() -> list[str]:
    from poikilo.demography.life_statistics import CONVENTIONS

    return list(CONVENTIONS)


def goals() -> list[str]:
    from poikilo.curves.design.criteria import GOALS

    return list(GOALS)


def degree_day_methods() -> list[str]:
    from poikilo.forecast.options import METHOD_NAMES

    return list(METHOD_NAMES)


def papers() -> list[str]:
    from poikilo.papers.register import PAPERS

    return list(PAPERS)
