"""The rows of poikilo's own sheets that hold no data: a template's examples, and a plan's rows to fill in."""

from poikilo.core.messages import InputError, listing
from poikilo.tables.parsing import roles
from poikilo.tables.parsing.sheet import Sheet, row_numbers

EXAMPLE = "simulated example"  # the note on each of a template's example rows
TO_SET_UP = "set up {} insects"  # that on each of a plan's new rows


def holds_examples(sheet: Sheet) -> bool:
    """Tell whether the rows are a template's examples. Mixed with real rows, they would pass for data."""
    for header in sheet.headers:
        if roles.plain(header) != "note":
            continue
        marked = sheet.text(header) == EXAMPLE
        if not marked.any():
            continue
        if not marked.all():
            raise InputError(
                f"{sheet.name}, row {listing(sheet.cells.index[marked], 6)}: the template's made-up examples are "
                f"mixed with other rows. Delete them, or clear the note '{EXAMPLE}' where a row is your own.",
                code="examples-among-data",
                rows=row_numbers(sheet.cells.index[marked]),
            )
        return True
    return False


def leave_out_unfilled(sheet: Sheet) -> None:
    """Leave out a plan's rows that have not been filled in.

    Elsewhere, a temperature with no time means that nothing developed.
    """
    if "note" not in sheet.headers:
        return
    planned = sheet.cells["note"].str.fullmatch(TO_SET_UP.format(r"\d+"))
    unfilled = (planned & ((sheet.cells[sheet.headers] != "").sum(axis=1) <= 2)).to_numpy(dtype=bool)
    if not unfilled.any():
        return
    if unfilled.all():
        raise InputError(f"{sheet.name} has no row with a time or a survival. Fill it in first.", code="empty-table")
    sheet.warn(
        "plan-unfilled",
        f"Row {listing(sheet.cells.index[unfilled], 6)} of the plan is not filled in, and was left out. Where nothing "
        "developed, write 'no development'.",
        rows=row_numbers(sheet.cells.index[unfilled]),
    )
    sheet.drop(unfilled, "not filled in")
