"""What the user is told about one group's stage frequencies. One cause is told once, wherever it occurs."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from poikilo.core.messages import Answer, Level, Verdict, listing, p_value
from poikilo.times.stage_timetable import BETWEEN_SAMPLES, COHORT, EITHER, EXTRAPOLATED, FRESH, POORLY_DETERMINED
from poikilo.times.stages.fitted import STAGE_FREQUENCY
from poikilo.trials.stages.series import NEVER_LEFT, NEVER_SEEN, Timed

SIGNIFICANT = 0.05
MAX_MISPLACED = 0.1  # of the insects. With very many of them, a smaller misfit is significant but does no harm
MIN_LOST = 0.1  # of a cohort, for its deaths to be worth a word
FEW_REPLICATES = 3

_IF_FRESH = Answer("If each sample is of other insects", {"sampling": FRESH})
_IF_COHORT = Answer("If the same insects were counted again", {"sampling": COHORT})


def _at(members: list[Timed], everyone: list[Timed]) -> str:
    return f" at {listing(one.series.temperature for one in members)} °C" if len(everyone) > 1 else ""


def _verdict(level: Level, code: str, text: str, *answers: Answer, **data: object) -> Verdict:
    return Verdict(level, code, text, STAGE_FREQUENCY, answers, data)


def _stages_where(group: list[Timed], holds: Callable[[Timed, int], bool]) -> str:
    """List the stages and temperatures at which something holds, as in: 'L2' at 20 and 25 °C; 'pupa' at 15 °C."""
    by_place = defaultdict(list)
    for stage, name in enumerate(group[0].series.stages):
        if members := [one for one in group if one.table and holds(one, stage)]:
            by_place[_at(members, group)].append(f"'{name}'")
    return "; ".join(f"{listing(names, last='or')}{place}" for place, names in by_place.items())


def _flagged(flag: str) -> Callable[[Timed, int], bool]:
    def holds(one: Timed, stage: int) -> bool:
        return stage < len(one.series.stages) - 1 and flag in one.threshold(stage).flags

    return holds


def _is_undetermined(one: Timed, stage: int) -> bool:
    """Tell whether a duration has no limits, for no reason that has its own caution."""
    return stage < len(one.series.stages) - 1 and one.duration(stage).flags == (POORLY_DETERMINED,)


def _about_sampling(group: list[Timed], told: bool) -> Iterator[Verdict]:
    sampling = group[0].series.sampling
    if told and sampling == COHORT:
        if gaining := [one for one in group if one.table and not one.series.counted.could_be_recounts]:
            text = (
                f"The counts{_at(gaining, group)} cannot all be recounts of one cohort: insects are gained, or go back "
                "a stage."
            )
            yield _verdict("warning", "not-a-cohort", text, _IF_FRESH)
    elif not told and sampling == FRESH:
        text = "Each sample was taken to be of other insects, since no one cohort could give these counts."
        yield _verdict("note", "sampling", text, _IF_COHORT, sampling=sampling)
    elif sampling == EITHER:
        text = (
            "These could be the same insects counted again, or fresh samples, so each interval is the wider of the two."
        )
        yield _verdict("note", "sampling", text, _IF_COHORT, _IF_FRESH, sampling=sampling)


def _share_lost(one: Timed) -> float:
    samples = one.series.samples
    first = sum(samples.total[rows].max() for rows in samples.replicates)
    return 1 - sum(samples.total[rows[-1]] for rows in samples.replicates) / first


def _about_losses(group: list[Timed]) -> Iterator[Verdict]:
    cohorts = [one for one in group if one.table and one.series.losses_count]
    if not cohorts:
        return
    last = group[0].series.stages[-1]
    if emptied := [one for one in cohorts if one.series.last_stage_taken_out]:
        text = (
            f"The insects in '{last}' seem to have been taken out at each count{_at(emptied, group)}, so that column "
            "was added up from day to day."
        )
        yield _verdict("note", "taken-out", text, stage=last)
    sentences = []
    if (lost := max(map(_share_lost, cohorts))) >= MIN_LOST:
        sentences.append(
            f"The totals fall by {'up to ' if len(cohorts) > 1 else ''}{lost:.0%}, which was taken for deaths. The "
            "times are those of the living: if the slow insects die first, they are too short."
        )
    if any((one.series.samples.total != one.series.counted.total).any() for one in cohorts) and not emptied:
        sentences.append(f"Insects that were lost from '{last}' still count as having reached it.")
    if sentences:
        yield _verdict("note", "deaths", " ".join(sentences))


def _about_stages(group: list[Timed]) -> Iterator[Verdict]:
    def hidden(one: Timed, stage: int) -> bool:
        return _flagged(NEVER_SEEN)(one, stage) and one.series.seen[0] < stage < one.series.seen[-1]

    if places := _stages_where(group, lambda one, stage: stage < one.series.seen[0]):
        text = (
            f"No insect was seen in {places}. There are no times for that, and no duration for the first stage that "
            "was seen. Begin the samples earlier."
        )
        yield _verdict("warning", "began-late", text)
    if places := _stages_where(group, hidden):
        text = (
            f"No insect was seen in {places}. Its time is unknown, and is included in the durations of the stages on "
            "either side. Sample more often."
        )
        yield _verdict("warning", NEVER_SEEN, text)
    if places := _stages_where(group, _flagged(NEVER_LEFT)):
        text = f"No insect was seen to leave {places}, so there are no times from there on. Go on sampling for longer."
        yield _verdict("warning", NEVER_LEFT, text)
    if places := _stages_where(group, _flagged(EXTRAPOLATED)):
        text = (
            f"The samples do not span the time when half left {places}, so one limit is open. Quote only the other, "
            "or sample for longer."
        )
        yield _verdict("warning", EXTRAPOLATED, text)
    if places := _stages_where(group, _flagged(BETWEEN_SAMPLES)):
        text = (
            f"Too few samples caught the insects leaving {places}. The limits there are the samples before and after, "
            "so quote those. Sample more often."
        )
        if unfitted := [one for one in group if one.table and not one.table.fit]:
            text += f" No moult was under way in two samples{_at(unfitted, group)}, so there is no b² and no model."
        yield _verdict("warning", BETWEEN_SAMPLES, text)
    if places := _stages_where(group, _is_undetermined):
        text = f"The samples set no limits to the duration of {places}. Do not quote it. Add samples, or replicates."
        yield _verdict("warning", POORLY_DETERMINED, text)
    if mixed := [one for one in group if one.table and one.series.began_mixed]:
        text = (
            f"Some insects were past the first stage at time 0{_at(mixed, group)}, but the model has them all start "
            "then, so it may fit badly. Count the time from when the first stage began."
        )
        yield _verdict("warning", "began-mixed", text)


def _about_fit(group: list[Timed]) -> Iterator[Verdict]:
    if failed := [one for one in group if one.table and one.table.fit and not one.table.fit.converged]:
        text = f"The fit did not converge{_at(failed, group)}: the stages do not advance with time. Do not quote it."
        yield _verdict("warning", "not-converged", text)
    checked = {place: one.table.check for place, one in enumerate(group) if one.table and one.table.check}
    if not checked or failed:
        return
    p = min(min(check.p for check in checked.values()) * len(checked), 1.0)  # Bonferroni's, over the temperatures
    worst = max(check.misplaced for check in checked.values())
    extent = f"{'up to ' if len(checked) > 1 else ''}{worst:.0%} of the insects in another stage"
    poor = [
        group[place] for place, check in checked.items() if check.p < SIGNIFICANT and check.misplaced > MAX_MISPLACED
    ]
    if poor:
        text = (
            f"The model follows the counts poorly{_at(poor, group)}: it puts {extent}. Look in the figure for a "
            "second generation, insects that stall, or a stage that is hard to find. The times are rough."
        )
        yield _verdict("warning", "lack-of-fit", text)
    elif p >= SIGNIFICANT:
        where = "at every temperature" if len(checked) > 1 else f"({p_value(p)})"
        yield _verdict("ok", "fit", f"The counts are as close to the model as chance allows {where}.")
    else:
        text = f"The counts stray from the model by more than chance ({p_value(p)}), but not far: it puts {extent}."
        if group[0].series.sampling != COHORT:
            text += " The intervals allow for that scatter."
        yield _verdict("note", "scatter", text)


def _about_replicates(group: list[Timed]) -> Iterator[Verdict]:
    counts = [len(one.table.fit.samples.replicates) for one in group if one.table and one.table.fit]
    if few := [count for count in counts if 1 < count < FEW_REPLICATES]:
        text = f"The intervals allow for replicates that differ. Only {few[0]} say little of that, so they are wide."
        yield _verdict("note", "few-replicates", text)


def stage_verdicts(group: list[Timed], told: bool) -> Iterator[Verdict]:
    """Judge the series of one group, telling each cause once.

    `told` is whether the user said how the samples were taken.
    """
    by_obstacle = defaultdict(list)
    for one in group:
        if obstacle := one.series.obstacle:
            by_obstacle[obstacle].append(one)
    for obstacle, members in by_obstacle.items():
        text = f"Not fitted{_at(members, group)}. {obstacle.text}"
        yield _verdict("warning", "not-fitted", text, *obstacle.answers, cause=obstacle.code)
    if not any(one.table for one in group):
        return
    yield from _about_stages(group)
    yield from _about_fit(group)
    yield from _about_sampling(group, told)
    yield from _about_losses(group)
    yield from _about_replicates(group)
