"""Signs that an adult table holds only some of the days on which eggs were laid."""

import pandas as pd

from poikilo.core.messages import Verdict

_MAX_SKIPPED = 0.2  # of the days between a record's first egg and its last
_MAX_ENDING_TOGETHER = 0.25  # of the females; deaths are seldom so bunched on the very last day
_MAX_IN_FULL_LAY = 0.9  # of the females, at their last row
_FULL_LAY = 0.5  # of a female's mean eggs a row


def _share_skipped(frame: pd.DataFrame, owner: str) -> float:
    laying_age = frame["age"].where(frame["eggs"] > 0).groupby(frame[owner])
    within = frame[frame["age"].between(laying_age.transform("min"), laying_age.transform("max"))]
    ages = within.groupby(owner)["age"]
    days = (ages.max() - ages.min() + 1).sum()
    return 1 - ages.nunique().sum() / days if days else 0.0


def _stops_in_lay(rows: pd.DataFrame) -> bool:
    """Whether the records stop while females still lay, given single insects of one group and temperature."""
    rows = rows[rows.groupby("insect")["eggs"].transform("sum") > 0].sort_values("age")
    if rows.empty:
        return False
    last = rows.groupby("insect").tail(1).set_index("insect")
    together = (last["eggs"] > 0) & (last["age"] == last["age"].max())
    in_full_lay = last["eggs"] >= _FULL_LAY * rows.groupby("insect")["eggs"].mean()[last.index]
    bunched = together.sum() > 1 and together.mean() > _MAX_ENDING_TOGETHER
    return bool(bunched or in_full_lay.mean() > _MAX_IN_FULL_LAY)


def caution_if_sampled(frame: pd.DataFrame, keys: list[str]) -> list[Verdict]:
    """Warn if the rows seem to hold only some days. `keys` are the columns of their groups and temperatures."""
    single = "insect" in frame
    signs = []
    remedies = []
    stops_in_lay = False
    if single and "status" not in frame:
        cohorts = [rows for _, rows in frame.groupby(keys)] if keys else [frame]
        stops_in_lay = any(map(_stops_in_lay, cohorts))
        if stops_in_lay:
            signs.append("the records stop while the females are still laying, and no death is recorded")
            remedies.append("If they died then, say so in a column 'status'.")
    skipped = _share_skipped(frame, "insect" if single else "cohort")
    if skipped > _MAX_SKIPPED:
        signs.append(f"{skipped:.0%} of the days of laying have no row")
        remedies.append("Days with no row do no harm if each count holds all the eggs since the one before.")
    if not signs:
        return []
    text = (
        f"It seems that only some days were sampled: {'; and '.join(signs)}. Eggs laid on other days are not "
        f"counted, so fecundity and all that rests on it may be too low. {' '.join(remedies)}"
    )
    return [Verdict("warning", "sampled-days", text, data={"stops_in_lay": stops_in_lay, "skipped": float(skipped)})]
