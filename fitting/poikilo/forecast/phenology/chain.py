"""Which stages make up one life, in what order, and whether any is missing or counted twice."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome
from poikilo.core.messages import InputError, choose, listing
from poikilo.forecast.phenology.links import Link, candidates, is_adult_life, timed_from_day_0
from poikilo.forecast.phenology.options import PhenologyOptions
from poikilo.forecast.phenology.stage_names import (
    IMMATURE_LIFE,
    Span,
    is_adult,
    missing_between,
    span_of,
)
from poikilo.tables.parsing import roles


class Chain(NamedTuple):
    links: list[Link]
    totals: list[Link]  # that were left out for their parts


def how_to_give(name: str) -> str:
    name = name if name.replace("-", "").isalnum() else f'"{name}"'
    return f"--stage-days {name}=DAYS@°C or --stage-degree-days {name}=SUM@BASE"


def _parts(total: Link, links: Sequence[Link]) -> list[Link]:
    """Those within it. A stage of unknown name is taken to lie within the whole of development."""
    if total.span is None:
        return []
    whole = total.span.holds(IMMATURE_LIFE)
    others = [link for link in links if link is not total]
    return [link for link in others if (total.span.holds(link.span) if link.span else whole)]


def _without_totals(links: list[Link], findings: Findings) -> Chain:
    """A total gives way to two or more of its parts. One part alone cannot fill it, and gives way itself."""
    totals = []
    for total in sorted(links, key=lambda link: len(_parts(link, links))):
        # A length that the user adds, such as the egg's beside a total from hatching, is one that the fit lacks.
        parts = [link for link in _parts(total, links) if not link.added or total.group is None]
        if total not in links or not parts:
            continue
        if len(parts) > 1 and total.group is not None:
            links = [link for link in links if link is not total]
            totals.append(total)
            text = f"'{total.name}' was left out, since it spans {listing(link.name for link in parts)}."
        else:
            links = [link for link in links if link not in parts]
            text = f"{listing(repr(link.name) for link in parts)} was left out, since '{total.name}' spans it."
        findings.say("note", "left-out", text)
    return Chain(links, totals)


def _in_order(links: list[Link], findings: Findings) -> list[Link]:
    """The table's order, unless every name tells its place. Adults come last, and the user's stages where they fit."""
    fitted = [link for link in links if link.group is not None]
    if all(link.span for link in links):
        ordered = sorted(links, key=_place)
    else:
        ordered = sorted(links, key=lambda link: (link.lays, link.of_adults, not _is_egg(link)))
        for link in links:
            if link.added and not link.of_adults and not _is_egg(link):
                raise InputError(
                    f"It is not clear where '{link.name}' comes in the life cycle. List all the stages in order with "
                    f"--stages, from: {listing((other.name for other in links), 30)}."
                )
    if [link for link in ordered if link.group is not None] != fitted:
        text = "The table's stages were put in the order of life. To set another order, give --stages."
        findings.say("note", "stage-order", text)
    return ordered


def _place(link: Link) -> Span:
    assert link.span
    return link.span


def _is_egg(link: Link) -> bool:
    return link.span == span_of("egg")


def _as_asked(fit: Outcome, links: list[Link], options: PhenologyOptions) -> list[Link]:
    by_name = {link.name: link for link in links}
    chosen = []
    for name in options.stages:
        try:
            chosen.append(by_name[choose("stage", name, by_name)])
        except InputError as error:
            raise InputError(f"{error} For a stage that was not reared, add {how_to_give(name)}.") from None
    for link in links:
        if link.group is None and link not in chosen:
            if not (link.of_adults or _is_egg(link)):
                raise InputError(f"A length was given for '{link.name}', but --stages leaves it out. Add it there.")
            chosen.insert(len(chosen) if link.of_adults else 0, link)
    for link in chosen:
        if is_adult_life(fit, link):
            raise InputError(f"'{link.name}' is the length of adult life, not a stage of development. Leave it out.")
    if timed_from_day_0(fit, chosen):
        raise InputError(
            "The table times every stage from day 0, so each holds the ones before it. Give only one in --stages."
        )
    return sorted(chosen, key=lambda link: (link.lays, link.of_adults))


def egg_before_whole(egg: Link, whole: Link) -> bool:
    """A 'total' often counts from hatching, so an egg that the user adds is taken to come before it."""
    return egg.added and _is_egg(egg) and whole.span == IMMATURE_LIFE and "egg" not in roles.plain(whole.name)


def _refuse_overlaps(links: Sequence[Link]) -> None:
    for i, link in enumerate(links):
        for other in links[:i]:
            if egg_before_whole(other, link):
                continue
            within = link in _parts(other, links) or other in _parts(link, links)
            if within or (link.span and other.span and link.span.meets(other.span)):
                raise InputError(
                    f"'{other.name}' and '{link.name}' overlap, so their days would be counted twice. Choose stages "
                    "that follow each other with --stages."
                )


def _check_gaps(links: Sequence[Link], options: PhenologyOptions, findings: Findings) -> None:
    for before, after in pairwise(links):
        missing = before.span and after.span and missing_between(before.span, after.span)
        if not missing:
            continue
        cause = f"A stage is missing: there is no {missing} between '{before.name}' and '{after.name}'"
        if not options.stages:
            raise InputError(
                f"{cause}, so every later date would be too early. Give its length with {how_to_give(missing)}. If "
                "nothing is missing, list the stages with --stages."
            )
        findings.say("warning", "missing-stage", f"{cause}. If the insect has one, every later date is too early.")


def _refuse_unfitted(fit: Outcome, chain: Chain) -> None:
    for link in chain.links:
        if link.group is not None and not fit.fits[link.group].default:
            whole = [total.name for total in chain.totals if total.group is not None and fit.fits[total.group].default]
            other_way = f' Or use "{whole[-1]}" alone, with --stages.' if whole else ""
            raise InputError(
                f"The stage '{link.name}' has no rate curve, and the fit's verdicts say why. Give its length with "
                f"{how_to_give(link.name)}.{other_way}"
            )


def _of_development(fit: Outcome, links: list[Link], findings: Findings) -> list[Link]:
    for link in links:
        if is_adult_life(fit, link):
            if link.group is None:
                raise InputError(
                    f"'{link.name}' is the length of adult life, not a stage of development. Give the days of "
                    "pre-oviposition and of oviposition under those names."
                )
            findings.say("note", "left-out", f"'{link.name}' was left out, since it is the length of adult life.")
    links = [link for link in links if not is_adult_life(fit, link)]
    fitted = [link for link in links if link.group is not None]
    if timed_from_day_0(fit, links):
        last = max(reversed(fitted), key=lambda link: is_adult(link.name))
        earlier = [link for link in fitted if link is not last]
        text = (
            f"The table times every stage from day 0, so the time to '{last.name}' was used, and that to "
            f"{listing(repr(link.name) for link in earlier)} left out."
        )
        findings.say("note", "left-out", text)
        links = [link for link in links if link not in earlier]
    return links


def chain_of(fit: Outcome, groups: dict[str, int], options: PhenologyOptions, findings: Findings) -> Chain:
    links = candidates(fit, groups, options)
    if options.stages:
        chain = Chain(_as_asked(fit, links, options), [])
    else:
        links, totals = _without_totals(_of_development(fit, links, findings), findings)
        chain = Chain(_in_order(links, findings), totals)
    if not any(link.group is not None and not link.of_adults for link in chain.links):
        raise InputError(
            "No stage of development is left that has a fitted curve. Give a fit of the times of immature stages, or "
            "for a published sum alone use `poikilo degree-days`."
        )
    _refuse_overlaps(chain.links)
    _refuse_unfitted(fit, chain)
    _check_gaps(chain.links, options, findings)
    return chain
