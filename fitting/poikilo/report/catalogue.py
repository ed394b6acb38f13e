"""The lists of models and of bundled tables."""

from poikilo.core.messages import listing, spelling
from poikilo.models.catalogue import DEFAULT_CURVE
from poikilo.models.curve import BUILT_IN, CURVES, Curve
from poikilo.models.distributions import DISTRIBUTIONS
from poikilo.models.equations.linear_curves import MAX_DEGREE
from poikilo.report.formats.document import Block, Document, Heading, Paragraph, Section, Table
from poikilo.tables.files import bundled


def _curve_blocks(curve: Curve) -> list[Block]:
    rows = []
    for parameter in curve.parameters:
        if parameter.kind == "level":
            searched = "above 0"
        else:
            searched = f"{parameter.bounds[0]:,.7g} to {parameter.bounds[1]:,.7g}"
        rows.append([parameter.name, parameter.meaning, parameter.unit, searched])
    lines = [f"{curve.title[0].upper()}{curve.title[1:]}. {curve.source}.", f"rate = {curve.formula}"]
    if curve.aliases:
        lines.append(f"Also called {listing(curve.aliases, last='or')}.")
    if curve.same_as:
        lines.append(f"This is {curve.same_as} in other parameters, so a ranking or an average counts it once.")
    if curve.usual_names:
        lines.append(spelling().text(f"`fix` also takes {listing(curve.usual_names)}."))
    return [
        Heading(f"{curve.name} (the default)" if curve.name == DEFAULT_CURVE else curve.name),
        Paragraph("\n".join(lines)),
        Table("Parameters", ["Name", "Meaning", "Unit", "Searched"], rows),
    ]


def _curves_section() -> Section:
    blocks: list[Block] = [
        Heading("informed (the default for the summary)"),
        Paragraph(
            "A Bayesian fit of flextpc, with a prior learned from published trials. It needs three temperatures, and "
            "brings degree-days and the viable range with it."
        ),
    ]
    for curve in sorted((BUILT_IN | CURVES).values(), key=lambda curve: (curve.name != DEFAULT_CURVE, curve.name)):
        blocks += _curve_blocks(curve)
    polynomials = (
        "rate = b0 + b1 T + ... + bN T^N, cut off at 0; or exp of that sum, which cannot go negative. "
        f"N is at most {MAX_DEGREE}."
    )
    blocks += [Heading("polynomial:N and log-polynomial:N"), Paragraph(polynomials)]
    return Section("Rate curves", blocks)


def _distributions_section() -> Section:
    rows = [[model.name, ", ".join(model.names), model.formula] for model in DISTRIBUTIONS.values()]
    rows.append(["probit", "intercept, slope", "1 − Φ(intercept + slope ln t), by regression on the cumulative shares"])
    table = Table(spelling().text("For `distribution`"), ["Name", "Parameters", "Share with no event by day t"], rows)
    return Section("Distributions", [Heading("Distributions of times"), table])


def models_document() -> Document:
    symbols = "T is in °C and K in kelvin; R = 1.987 cal/(mol K); k = 8.62e-5 eV/K."
    return Document("Models", symbols, [_curves_section(), _distributions_section()])


def datasets_document() -> Document:
    from poikilo.papers.published import parameter_sets

    rows = [[dataset.name, dataset.title, dataset.source] for dataset in bundled.catalogue().values()]
    rows.append(["example_grid", "Four years of daily climate on an island, for maps", "Simulated"])
    table = Table("Tables", ["Name", "What it holds", "Source"], rows)
    names = parameter_sets()
    published = Paragraph(f"Published parameter sets, to give in place of a fit.json: {listing(names, len(names))}.")
    return Document("Bundled tables", "Give a name in place of a file.", [Section("Tables", [table, published])])
