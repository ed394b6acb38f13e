"""Which stages make up one life: what their names stand for, their order, and whether any is missing or doubled."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import Outcome, described, matching_groups
from poikilo.core.messages import Answer, Blank, InputError, Verdict, choose, listing
from poikilo.forecast.options import StageOptions, stage_length_answers
from poikilo.tables.parsing import roles
from poikilo.tables.shapes.stages import ADULT, place_in_life

Place = tuple[int, int]  # a stage, in the order of life, and an instar

# The stages, as `place_in_life` numbers them, and then the two parts of adult life.
EGG, LARVA, PROTONYMPH, DEUTONYMPH, TRITONYMPH, NYMPH, PREPUPA, PUPA = range(ADULT)
PRE_OVIPOSITION = ADULT + 1
OVIPOSITION = ADULT + 2
LAST_INSTAR = 99

_FILLER = r"\b(days?|time|duration|period|stages?|of|from|dev|development|developmental|mean)\b"
_ALL_IMMATURE = (
    r"((total|all|whole|complete|overall|entire) ?)?(immatures?|pre ?adults?|pre ?imaginal|juveniles?)?( total)?"
)
_CYCLE = r"(total )?(generation|life ?cycle|egg (to )?egg)|tpop|total pre ?oviposition"
_LONGEVITY = r"(adult )?(fe)?males?( adults?)?|adults? (fe)?males?|imago|post ?oviposition"
_OTHER_WORDS = {"hatch": "larva", "hatching": "larva", "pupation": "pupa", "emergence": "adult", "eclosion": "adult"}


class Span(NamedTuple):
    """The part of life from one stage and instar to another, with both included."""

    first: Place
    last: Place

    def holds(self, other: "Span") -> bool:
        return self.first <= other.first and other.last <= self.last

    def meets(self, other: "Span") -> bool:
        return self.first <= other.last and other.first <= self.last


def _all_of(first: int, last: int | None = None) -> Span:
    return Span((first, 0), (first if last is None else last, LAST_INSTAR))


IMMATURE_LIFE = _all_of(EGG, PUPA)


def _words(name: str) -> str:
    return roles.without_words(_FILLER, roles.plain(name.replace("+", " and ").replace("&", " and ")))


def is_adult(name: str) -> bool:
    """Tell whether a name is that of the adult, or of its emergence."""
    return _single(_words(name)) == _all_of(ADULT)


def is_longevity(name: str) -> bool:
    """Tell whether a name stands for the length of adult life."""
    words = _words(name)
    return bool(roles.says_lifespan(name) or re.fullmatch(_LONGEVITY, words) or is_adult(name))


def _single(words: str) -> Span | None:
    place = place_in_life(_OTHER_WORDS.get(words, words))
    if place is None:
        return None
    if place[1]:
        return Span(place, place)
    return _all_of(PROTONYMPH, NYMPH) if place[0] == NYMPH else _all_of(place[0])


def _between(words: str) -> Span | None:
    """Read a name that has two ends.

    'Egg to pupa' ends when the pupa begins. 'Larva and pupa', and 'L1 to L3', take in both.
    """
    parts = words.split()
    for cut in range(1, len(parts)):
        joined = parts[cut] in ("to", "and")
        opening, closing = _single(" ".join(parts[:cut])), _single(" ".join(parts[cut + joined :]))
        if opening and closing and opening.first < closing.first:
            if closing.first[0] != ADULT and (parts[cut] == "and" or closing.first[1]):
                return Span(opening.first, closing.last)
            return Span(opening.first, (closing.first[0] - 1, LAST_INSTAR))
    return None


def span_of(name: str) -> Span | None:
    """Find the part of life that a name stands for, or None if it does not tell."""
    words = _words(name)
    if re.fullmatch(_CYCLE, words):
        return _all_of(EGG, PRE_OVIPOSITION)
    if words and re.fullmatch(_ALL_IMMATURE, words):
        return IMMATURE_LIFE
    if re.fullmatch(r"(adult )?pre ?(oviposition(al)?|reproductive)|apop", words):
        return _all_of(PRE_OVIPOSITION)
    if re.fullmatch(r"oviposition(al)?|(egg )?laying", words):
        return _all_of(OVIPOSITION)
    words = roles.without_words(r"\b(total|all|whole)\b", words)
    return _single(words) or _between(words)


def spans_of(names: Sequence[str]) -> list[Span | None]:
    """Find the span of each name, in the light of the others.

    Beside 'nymph', and with no word of a larva, 'first instar' is a nymph's.
    """
    spans = [span_of(name) for name in names]
    has_nymph = any(span and span.last[0] == NYMPH and span.first[0] > LARVA for span in spans)
    if not has_nymph or any(re.search(r"larva|\bl ?\d", roles.plain(name)) for name in names):
        return spans
    return [
        Span((NYMPH, span.first[1]), (NYMPH, span.last[1])) if span and _all_of(LARVA).holds(span) else span
        for span in spans
    ]


def missing_between(before: Span, after: Span) -> str:
    """Name a stage that must lie between these two, if one does."""
    (stage, instar), (next_stage, next_instar) = before.last, after.first
    reached = instar if stage == next_stage else 0
    if next_instar > reached + 1:
        return f"instar {reached + 1}"
    if stage == EGG and next_stage >= PREPUPA:
        return "larva"
    if stage == LARVA and next_stage == DEUTONYMPH:
        return "protonymph"
    return ""


ONLY_STAGE = "development"  # of a fit that names none
_DAYS_TO = re.compile(r"((mean )?(days?|hours?|time) )?(to|until) ")
_STAGE_COLUMNS = ("stage", "life stage", "instar", "stadium")


class ChainLink(NamedTuple):
    """One stage of a chain, which is one of the fit's groups or has a length that the user gave."""

    name: str
    group: int | None  # of the fit, or None if the user gave its length
    span: Span | None
    replaces: bool = False  # the user's length stands in the place of one of the fit's stages
    is_arrival: bool = False  # it is named for what is reached at its end

    @property
    def added(self) -> bool:
        return self.group is None and not self.replaces

    @property
    def of_adults(self) -> bool:
        return self.span is not None and self.span.first[0] >= PRE_OVIPOSITION

    @property
    def lays(self) -> bool:
        return self.span is not None and self.span.first[0] == OVIPOSITION


def stage_column(fit: Outcome, stages: Sequence[str] = ()) -> int | None:
    """Find which of a fit's `by` columns names the stage, by its header, its labels or the `stages` asked for."""
    for column, name in enumerate(fit.by):
        if roles.plain(name) in _STAGE_COLUMNS:
            return column
    asked = {name.casefold() for name in stages}
    for column in range(len(fit.by)):
        labels = {group[column] for group in fit.groups}
        if all(map(span_of, labels)) or asked & set(map(str.casefold, labels)):
            return column
    return None


def seasons_in(fit: Outcome, options: StageOptions) -> tuple[list[str], dict[tuple[str, ...], dict[str, int]]]:
    """Sort the chosen groups into seasons.

    Returns the columns that are not the stage; and for each set of their labels, the group of each stage.
    """
    column = stage_column(fit, options.stages)
    chosen = matching_groups(fit, options.group)
    if not chosen:
        raise InputError(
            f"There is no group with {described(options.group)}. The fit's estimates list the groups.",
            code="no-such-group",
        )
    seasons: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    for group in chosen:
        labels = list(fit.groups[group])
        stage = ONLY_STAGE if column is None else labels.pop(column)
        seasons[tuple(labels)][stage] = group
    return [name for i, name in enumerate(fit.by) if i != column], seasons


def _of_census(fit: Outcome) -> bool:
    return any(reading.shape == "census" and "stage 1" in reading.columns for reading in fit.readings)


def _of_days_to(fit: Outcome, names: Iterable[str]) -> bool:
    """Tell whether means stand under headers, or beside labels, such as 'Days to pupation'."""
    last_header = fit.readings[0].columns.get("time", "").partition(" … ")[2]
    return any(_DAYS_TO.match(roles.plain(text)) for text in (last_header, list(names)[-1]))


def _named_for_arrival(fit: Outcome, names: Iterable[str]) -> bool:
    """Tell whether 'pupa' is the time taken to reach the pupa, as with dates or ages, or that spent in it."""
    reading = fit.readings[0]
    of_dates = {"start", "stage 1"} <= reading.columns.keys()
    of_ages = reading.says("times-as-ages")
    return of_dates or of_ages or _of_census(fit) or _of_days_to(fit, names)


def _timed_from_day_0(fit: Outcome, links: Sequence[ChainLink]) -> bool:
    """Tell whether each time holds the ones before it: in a census always, and in means if they keep growing."""
    groups = {link.name: link.group for link in links if link.is_arrival and link.group is not None}
    if len(groups) < 2 or _of_census(fit):
        return len(groups) > 1
    if not _of_days_to(fit, groups) or fit.readings[0].says("times-as-ages"):
        return False
    curves = [curve for group in sorted(groups.values()) if (curve := fit.fits[group].default)]
    rates = [curve.rate(np.mean(curves[0].span)) for curve in curves]
    return bool((np.diff(rates) < 0).all())


def _is_adult_life(fit: Outcome, link: ChainLink) -> bool:
    if link.group is None:
        return is_longevity(link.name)
    times = fit.fits[link.group].times
    if times and times.lifespan:
        return True
    return roles.says_lifespan(link.name) if link.is_arrival else is_longevity(link.name)


def _candidates(fit: Outcome, groups: dict[str, int], options: StageOptions) -> list[ChainLink]:
    """List the fit's stages in the table's order, then the user's. A length that is given replaces a curve."""
    names = [*groups, *options.given]
    links: list[ChainLink] = []
    for i, (name, span) in enumerate(zip(names, spans_of(names), strict=True)):
        link = ChainLink(name, groups[name] if i < len(groups) else None, span)
        if link.group is not None and _named_for_arrival(fit, groups) and span != IMMATURE_LIFE:
            link = link._replace(span=None, is_arrival=True)
        same = [j for j, other in enumerate(links) if _alike(link, other) and other.group is not None]
        if link.group is None and same:
            links[same[0]] = link._replace(replaces=True)
        else:
            links.append(link)
    return links


def _alike(link: ChainLink, other: ChainLink) -> bool:
    return link.name.casefold() == other.name.casefold() or (link.span is not None and link.span == other.span)


class Chain(NamedTuple):
    """The stages of one life, in order."""

    links: list[ChainLink]
    totals: list[ChainLink]  # that were left out for their parts


def _to_list_stages(text: str, links: Iterable[ChainLink]) -> Answer:
    return Answer(text, {"stages": [link.name for link in links]})


def _parts(total: ChainLink, links: Sequence[ChainLink]) -> list[ChainLink]:
    """List the stages within a total. One of unknown name is taken to lie within the whole of development."""
    if total.span is None:
        return []
    of_all = total.span.holds(IMMATURE_LIFE)
    others = [link for link in links if link is not total]
    return [link for link in others if (total.span.holds(link.span) if link.span else of_all)]


def _without_totals(links: list[ChainLink], findings: Findings) -> Chain:
    """Leave out each total that has two or more of its parts. One part alone cannot fill it, and is left out."""
    totals = []
    for total in sorted(links, key=lambda link: len(_parts(link, links))):
        # A length that the user adds, such as the egg's beside a total from hatching, is one that the fit lacks.
        parts = [link for link in _parts(total, links) if not link.added or total.group is None]
        if total not in links or not parts:
            continue
        if len(parts) > 1 and total.group is not None:
            links = [link for link in links if link is not total]
            totals.append(total)
            left_out = [total.name]
            text = f"'{total.name}' was left out, since it spans {listing(link.name for link in parts)}."
        else:
            links = [link for link in links if link not in parts]
            left_out = [link.name for link in parts]
            text = f"{listing(map(repr, left_out))} was left out, since '{total.name}' spans it."
        findings.say("note", "left-out", text, stages=left_out)
    return Chain(links, totals)


def _in_order(links: list[ChainLink], findings: Findings) -> list[ChainLink]:
    """Put the stages in the order of life if every name tells its place, or else keep the table's.

    Adults come last, and the user's stages where they fit.
    """
    fitted = [link for link in links if link.group is not None]
    if all(link.span for link in links):
        ordered = sorted(links, key=_place)
    else:
        ordered = sorted(links, key=lambda link: (link.lays, link.of_adults, not _is_egg(link)))
        for link in links:
            if link.added and not link.of_adults and not _is_egg(link):
                raise InputError(
                    f"It is not clear where '{link.name}' comes in the life cycle, which has "
                    f"{listing((other.name for other in links), 30)}.",
                    Answer("List all the stages in order", {"stages": [Blank("STAGE")]}),
                    code="stage-order",
                    stage=link.name,
                )
    if [link for link in ordered if link.group is not None] != fitted:
        text = "The table's stages were put in the order of life. To set another order, give `stages`."
        findings.say("note", "stage-order", text)
    return ordered


def _place(link: ChainLink) -> Span:
    assert link.span
    return link.span


def _is_egg(link: ChainLink) -> bool:
    return link.span == span_of("egg")


def _as_asked(fit: Outcome, links: list[ChainLink], options: StageOptions) -> list[ChainLink]:
    by_name = {link.name: link for link in links}
    chosen = []
    for name in options.stages:
        try:
            chosen.append(by_name[choose("stage", name, by_name)])
        except InputError as error:
            text = f"{error.text} For a stage that was not reared, give its length."
            raise InputError(text, *stage_length_answers(name), code=error.code, **error.data) from None
    for link in links:
        if link.group is None and link not in chosen:
            if not (link.of_adults or _is_egg(link)):
                raise InputError(
                    f"A length was given for '{link.name}', but `stages` leaves it out. Add it there.",
                    code="unused-option",
                    option="stage_days" if link.name in options.stage_days else "stage_degree_days",
                )
            chosen.insert(len(chosen) if link.of_adults else 0, link)
    for link in chosen:
        if _is_adult_life(fit, link):
            raise InputError(
                f"'{link.name}' is the length of adult life, not a stage of development. Leave it out.",
                code="adult-life",
                stage=link.name,
            )
    if _timed_from_day_0(fit, chosen):
        raise InputError(
            "The table times every stage from day 0, so each holds the ones before it. Give only one in `stages`.",
            code="overlapping-stages",
            stages=[link.name for link in chosen],
        )
    return sorted(chosen, key=lambda link: (link.lays, link.of_adults))


def egg_before_total(egg: ChainLink, total: ChainLink) -> bool:
    """Tell whether an egg that the user adds comes before a 'total', which often counts from hatching."""
    return egg.added and _is_egg(egg) and total.span == IMMATURE_LIFE and "egg" not in roles.plain(total.name)


def _refuse_overlaps(links: Sequence[ChainLink]) -> None:
    for i, link in enumerate(links):
        for other in links[:i]:
            if egg_before_total(other, link):
                continue
            within = link in _parts(other, links) or other in _parts(link, links)
            if within or (link.span and other.span and link.span.meets(other.span)):
                raise InputError(
                    f"'{other.name}' and '{link.name}' overlap, so their days would be counted twice. Choose `stages` "
                    "that follow each other.",
                    code="overlapping-stages",
                    stages=[other.name, link.name],
                )


def _about_gaps(links: Sequence[ChainLink], options: StageOptions) -> Iterator[Verdict]:
    """Refuse a chain that lacks a stage, or only caution if the user listed the stages."""
    for before, after in pairwise(links):
        missing = before.span and after.span and missing_between(before.span, after.span)
        if not missing:
            continue
        cause = f"A stage is missing: there is no {missing} between '{before.name}' and '{after.name}'"
        if not options.stages:
            raise InputError(
                f"{cause}, so every later date would be too early.",
                *stage_length_answers(missing),
                _to_list_stages("If nothing is missing", links),
                code="missing-stage",
                stage=missing,
            )
        text = f"{cause}. If the insect has one, every later date is too early."
        yield Verdict("warning", "missing-stage", text, data={"stage": missing})


def _refuse_unfitted(fit: Outcome, chain: Chain) -> None:
    for link in chain.links:
        if link.group is not None and not fit.fits[link.group].default:
            totals = [total for total in chain.totals if total.group is not None and fit.fits[total.group].default]
            raise InputError(
                f"The stage '{link.name}' has no rate curve, and the fit's verdicts say why.",
                *stage_length_answers(link.name),
                *(_to_list_stages(f"To use '{total.name}' alone", [total]) for total in totals[-1:]),
                code="no-curve",
                stage=link.name,
            )


def _of_development(fit: Outcome, links: list[ChainLink], findings: Findings) -> list[ChainLink]:
    """Leave out adult life, and any times that a later one holds."""
    for link in links:
        if _is_adult_life(fit, link):
            if link.group is None:
                raise InputError(
                    f"'{link.name}' is the length of adult life, not a stage of development. Give the days of "
                    "pre-oviposition and of oviposition under those names.",
                    code="adult-life",
                    stage=link.name,
                )
            text = f"'{link.name}' was left out, since it is the length of adult life."
            findings.say("note", "left-out", text, stages=[link.name])
    links = [link for link in links if not _is_adult_life(fit, link)]
    fitted = [link for link in links if link.group is not None]
    if _timed_from_day_0(fit, links):
        last = max(reversed(fitted), key=lambda link: is_adult(link.name))
        earlier = [link for link in fitted if link is not last]
        text = (
            f"The table times every stage from day 0, so the time to '{last.name}' was used, and that to "
            f"{listing(repr(link.name) for link in earlier)} left out."
        )
        findings.say("note", "left-out", text, stages=[link.name for link in earlier])
        links = [link for link in links if link not in earlier]
    return links


def chain_of(fit: Outcome, groups: dict[str, int], options: StageOptions, findings: Findings) -> Chain:
    """Chain one season's `groups`, by their stage, with the user's own stages. Refuse gaps and overlaps."""
    links = _candidates(fit, groups, options)
    if options.stages:
        chain = Chain(_as_asked(fit, links, options), [])
    else:
        links, totals = _without_totals(_of_development(fit, links, findings), findings)
        chain = Chain(_in_order(links, findings), totals)
    if not any(link.group is not None and not link.of_adults for link in chain.links):
        raise InputError(
            "No stage of development is left that has a fitted curve. Give a fit of the times of immature stages, or "
            "for a published sum alone use degree-days.",
            code="no-curve",
        )
    _refuse_overlaps(chain.links)
    _refuse_unfitted(fit, chain)
    findings.verdicts += _about_gaps(chain.links, options)
    return chain
