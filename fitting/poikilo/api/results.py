"""What the public functions return, and how a saved result is opened.

Every frame handed out is a copy, so a result cannot be changed.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from poikilo.analysis.fitted import believable
from poikilo.analysis.outcome import Attachments, Outcome
from poikilo.api.arguments import conditions
from poikilo.api.calls import answerable
from poikilo.api.options import Names
from poikilo.api.syntax import several
from poikilo.core.messages import InputError, choose, listing
from poikilo.curves.prediction import predict
from poikilo.report import outputs
from poikilo.report.formats import canvas
from poikilo.report.formats.document import Figure
from poikilo.report.formats.folder import held_still, write_folder
from poikilo.storage.document import from_json
from poikilo.tables.files.sources import file_bytes
from poikilo.trials.chosen_model import one_model

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray

MAX_IN_NOTEBOOK = 4  # figures
_MAP_LIBRARIES = ("xarray", "cf_xarray", "netCDF4", "cftime", "dask", "rioxarray", "threadpoolctl", "zarr")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What an analysis found. Printed, it gives the summary; in a notebook, the main figures too.

    Results come from the analyses and from `load`, and are not made directly.

    Attributes:
        estimates: A DataFrame of every number, each with the model that it is from.
        summary: The part of the estimates that we advise people to quote.
        curves: A DataFrame of each group's default curve and its band, on a grid.
        verdicts: A DataFrame of how far to trust the numbers.

    Example:
        >>> run = poikilo.simulate("lysyk1987-preadult", sinusoid=(25, 5))
        >>> run.estimates.query("quantity == 'mean_time'")["unit"].item()
        'days'
    """

    _outcome: Outcome

    @property
    def estimates(self) -> pd.DataFrame:
        """Every number, as in estimates.csv."""
        return self.table("estimates")

    @property
    def summary(self) -> pd.DataFrame:
        """What we advise people to quote, as in summary.csv. It has no rows if the analysis made no summary."""
        return self.table("summary") if "summary" in self._outcome.tables else self.estimates.head(0)

    @property
    def curves(self) -> pd.DataFrame:
        """Curves and bands on a grid, as in curves.csv."""
        return self.table("curves")

    @property
    def verdicts(self) -> pd.DataFrame:
        """How far to trust the numbers, in words."""
        return self.table("verdicts")

    def table(self, name: str) -> pd.DataFrame:
        """Give one of the result's tables.

        Args:
            name: That of its file in the output folder, without ".csv".

        Example:
            >>> list(poikilo.load("lysyk1987-preadult").table("points").columns)
            ['temperature', 'rate', 'se']
        """
        return self._outcome.labelled(self._outcome.tables[choose("table", name, self._outcome.tables)])

    @answerable
    def model(
        self, name: str | None = None, *, group: Mapping[str, object] | None = None, temperature: float | None = None
    ) -> Any:
        """Give one fitted model, with its parameters, their covariance and its predictions.

        Any argument may be left out if that leaves only one choice.

        Args:
            name: As in the `model` column of the estimates: a curve such as "informed", "sharpe-demichele", "average"
                or "updated"; "viability"; a distribution such as "weibull", "common-weibull3" or "stinner"; one of a
                strain's vital rates, such as "oviposition"; or "stage-frequency". With no name and no temperature,
                the group's default curve is meant: the one in its summary.
            group: The group's label in each `by` column, as in {"strain": "North"}.
            temperature: Of a distribution or of stage frequencies, in °C.

        Returns:
            A `FittedCurve`, `AveragedCurve`, `UpdatedCurve`, `FittedDistribution`, `CommonShape`, `VitalRate`,
            `FittedHatch`, `StageFrequency`, `InformedCurve` or `Viability`, as the name decides.

        Raises:
            InputError: If there is no such model, or more than one. The message lists the choices.

        Example:
            >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
            >>> fit.model("sharpe-demichele", group={"stage": "prepupal"}).rate([26]).round(4)
            array([0.1275])
        """
        if group is not None and not isinstance(group, Mapping):
            example = self._outcome.labels(0) or {"strain": "North"}
            raise InputError(
                f"`group` must give each column's label, as in {example}.", code="bad-value", option="group"
            )
        return one_model(self._outcome.with_functions({}), name, conditions(group), temperature)

    def plot(self, name: str | None = None) -> "matplotlib.figure.Figure":
        """Draw one of the report's figures. A notebook shows it; in a script, call its `show()` or `savefig()`.

        Args:
            name: That of its file in figures/, without the ending. The default is the first.

        Example:
            >>> poikilo.load("lysyk1987-preadult").plot("days").axes[0].get_ylabel()
            'Time (days)'
        """
        figures = {figure.name: figure for figure in outputs.document_of(self._outcome).blocks(Figure)}
        if not figures:
            raise InputError("This result has nothing to draw. Its verdicts say why.", code="nothing-to-draw")
        return canvas.drawn(figures[choose("figure", name, figures) if name else next(iter(figures))])

    def save(self, folder: str | os.PathLike[str], *, report: bool = True, export: Names = ()) -> Path:
        """Write the output folder. Only files that poikilo wrote, and nobody edited, are replaced.

        Args:
            folder: It is made if need be.
            report: Whether to write report.html, its figures and tables.xlsx.
            export: Further forms of the report's tables: any of "xlsx", "md" and "tex".

        Returns:
            The folder's path.

        Example:
            >>> folder = poikilo.load("lysyk1987-preadult").save("house_fly", report=False)
            >>> (folder / "estimates.csv").exists()
            True
        """
        write_folder(Path(folder), outputs.output_files(self._outcome, report, several(export)))
        return Path(folder)

    def __repr__(self) -> str:
        from poikilo.report.formats.terminal import to_text

        return to_text(outputs.document_of(self._outcome).headlines())

    def _repr_html_(self) -> str:
        from poikilo.report.formats.html import to_html

        document = outputs.document_of(self._outcome).headlines()
        figures = list(document.blocks(Figure))[:MAX_IN_NOTEBOOK]
        return to_html(document, {f.name: canvas.rendered(f, ("svg",))["svg"] for f in figures}, page=False)


class Fit(Result):
    """The `Result` of `fit`, which can also predict.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
        >>> fit.summary.query("quantity == 't_opt'")["stage"].tolist()
        ['prepupal', 'preadult']
    """

    @answerable
    def predict(self, temperatures: ArrayLike, *, model: str | None = None) -> pd.DataFrame:
        """Predict the rate (per day) and the time (days), with confidence limits, prediction limits and flags.

        For another trait, `value` and its `unit` take the place of both.

        Args:
            temperatures: In °C: one number or several.
            model: The name of one of the fit's curves. The default is each group's own, as in its summary.

        Returns:
            A row for each group, curve and temperature.

        Example:
            >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"})
            >>> fit.predict([26], model="sharpe-demichele")["time"].round(1).tolist()
            [7.8]
        """
        return predict(self._outcome.with_functions({}), believable(temperatures), model)


def has_maps_extra() -> bool:
    return all(map(find_spec, _MAP_LIBRARIES))


def require_maps_extra() -> None:
    if not has_maps_extra():
        raise InputError(
            "Maps need further libraries. In a clone of poikilo, run: pip install '.[maps]'", code="missing-extra"
        )


class RiskMap(Result):
    """The `Result` of `risk_map`. Its `estimates` have each layer's mean and range over the cells.

    Attributes:
        dataset: An xarray Dataset of every layer, as in map.nc.

    Example:
        >>> heat = poikilo.risk_map(climate="example_grid", base=10, year=2021)  # simulated
        >>> heat.dataset["degree_days"].dims
        ('lat', 'lon')
    """

    @property
    def dataset(self) -> "xarray.Dataset":
        """Every layer, as in map.nc."""
        require_maps_extra()
        import xarray

        from poikilo.forecast.maps import NETCDF

        files = self._outcome.attachments.files if self._outcome.attachments else {}
        if NETCDF not in files:
            raise InputError(
                f"This map's {NETCDF} was not beside its fit.json, or has been changed. Put it back.",
                code="missing-file",
            )
        return xarray.load_dataset(files[NETCDF], engine="netcdf4", decode_coords="all", decode_timedelta=False)


Saved = Result | str | os.PathLike[str]


def _stored(file: Path) -> Outcome:
    outcome = from_json(str(file), file_bytes(file, limited=False))
    if outcome.kind == "map":
        return replace(outcome, attachments=Attachments.beside(file.parent, outcome.options["files"]))
    return outcome


def outcome_of(saved: Saved) -> Outcome:
    if isinstance(saved, Result):
        return saved._outcome
    path = Path(saved)
    folder = path if path.is_dir() else path.parent
    with held_still(folder):
        if path.exists():
            return _stored(folder / "fit.json" if path.is_dir() else path)
    from poikilo.papers.published import parameter_sets, published

    if outcome := published(str(saved)):
        return outcome
    raise InputError(
        f"There is no file {path}. Give a fit.json, or a published parameter set: "
        f"{listing(parameter_sets(), 20, 'or')}.",
        code="no-such-file",
    )
