"""A fit's groups as stages: which column names them, and what each one's time is the time of."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from poikilo.analysis.outcome import Outcome
from poikilo.analysis.selection import described, matching_groups
from poikilo.core.messages import InputError
from poikilo.forecast.phenology.options import PhenologyOptions
from poikilo.forecast.phenology.stage_names import (
    IMMATURE_LIFE,
    OVIPOSITION,
    PRE_OVIPOSITION,
    Span,
    is_longevity,
    span_of,
    spans_of,
)
from poikilo.tables.parsing import roles

ONLY_STAGE = "development"  # of a fit that names none
_DAYS_TO = re.compile(r"((mean )?(days?|hours?|time) )?(to|until) ")
_STAGE_COLUMNS = ("stage", "life stage", "instar", "stadium")


class Link(NamedTuple):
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


def stage_column(fit: Outcome, options: PhenologyOptions) -> int | None:
    for column, name in enumerate(fit.by):
        if roles.plain(name) in _STAGE_COLUMNS:
            return column
    asked = {name.casefold() for name in options.stages}
    for column in range(len(fit.by)):
        labels = {group[column] for group in fit.groups}
        if all(map(span_of, labels)) or asked & set(map(str.casefold, labels)):
            return column
    return None


def seasons_in(fit: Outcome, options: PhenologyOptions) -> tuple[list[str], dict[tuple[str, ...], dict[str, int]]]:
    """The columns that are not the stage; and for each set of their labels, the group of each stage."""
    column = stage_column(fit, options)
    chosen = matching_groups(fit, options.group)
    if not chosen:
        raise InputError(f"There is no group with {described(options.group)}. The fit's estimates list the groups.")
    seasons: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    for group in chosen:
        labels = list(fit.groups[group])
        stage = ONLY_STAGE if column is None else labels.pop(column)
        seasons[tuple(labels)][stage] = group
    return [name for i, name in enumerate(fit.by) if i != column], seasons


def _of_census(fit: Outcome) -> bool:
    return any(reading.shape == "census" and "stage 1" in reading.columns for reading in fit.readings)


def _of_days_to(fit: Outcome, names: Iterable[str]) -> bool:
    """Whether means stand under headers, or beside labels, such as 'Days to pupation'."""
    last_header = fit.readings[0].columns.get("time", "").partition(" … ")[2]
    return any(_DAYS_TO.match(roles.plain(text)) for text in (last_header, list(names)[-1]))


def _named_for_arrival(fit: Outcome, names: Iterable[str]) -> bool:
    """Whether 'pupa' is the time taken to reach the pupa, as with dates or ages, and not the time spent in it."""
    reading = fit.readings[0]
    of_dates = {"start", "stage 1"} <= reading.columns.keys()
    of_ages = any("ages on reaching" in text for text in reading.assumed)
    return of_dates or of_ages or _of_census(fit) or _of_days_to(fit, names)


def timed_from_day_0(fit: Outcome, links: Sequence[Link]) -> bool:
    """Whether each time holds the ones before it: in a census always, and in means if each is longer than the last."""
    groups = {link.name: link.group for link in links if link.is_arrival and link.group is not None}
    if len(groups) < 2 or _of_census(fit):
        return len(groups) > 1
    if not _of_days_to(fit, groups) or any("ages on reaching" in text for text in fit.readings[0].assumed):
        return False
    curves = [curve for group in sorted(groups.values()) if (curve := fit.fits[group].default)]
    rates = [curve.rate(np.mean(curves[0].span)) for curve in curves]
    return bool((np.diff(rates) < 0).all())


def is_adult_life(fit: Outcome, link: Link) -> bool:
    if link.group is None:
        return is_longevity(link.name)
    times = fit.fits[link.group].times
    if times and times.lifespan:
        return True
    return roles.says_lifespan(link.name) if link.is_arrival else is_longevity(link.name)


def candidates(fit: Outcome, groups: dict[str, int], options: PhenologyOptions) -> list[Link]:
    """The fit's stages in the table's order, then the user's. A length that is given replaces the fit's curve."""
    names = [*groups, *options.given]
    links: list[Link] = []
    for i, (name, span) in enumerate(zip(names, spans_of(names), strict=True)):
        link = Link(name, groups[name] if i < len(groups) else None, span)
        if link.group is not None and _named_for_arrival(fit, groups) and span != IMMATURE_LIFE:
            link = link._replace(span=None, is_arrival=True)
        same = [j for j, other in enumerate(links) if _alike(link, other) and other.group is not None]
        if link.group is None and same:
            links[same[0]] = link._replace(replaces=True)
        else:
            links.append(link)
    return links


def _alike(link: Link, other: Link) -> bool:
    return link.name.casefold() == other.name.casefold() or (link.span is not None and link.span == other.span)
