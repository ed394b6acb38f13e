"""What the page calls each analysis, which of its options it puts first, and the examples that it offers."""

from dataclasses import dataclass
from pathlib import Path

from poikilo.api.options import SOURCE
from poikilo.app.settings import Settings


@dataclass(frozen=True)
class Task:
    title: str
    verb: str  # on its button
    about: tuple[str, ...]  # a heading and paragraphs, shown until there is a table to show
    first: tuple[str, ...] = ()  # options that stay out of the folds
    takes: tuple[str, ...] = ()  # the kinds of result that its argument may be; with none, any


_WEATHER = (
    "The weather may be daily minima and maxima, or the readings of a logger. Add your file on the left, or drop it "
    "on this page, and you will see here how it was read."
)

TASKS = {
    "fit": Task(
        "Development curves",
        "Fit",
        (
            "Choose a trial table",
            "It may hold means, single insects, daily counts or samples by stage, or any other trait against "
            "temperature. Add it on the left, or drop it on this page.",
        ),
        first=("by",),
    ),
    "lifetable": Task(
        "Life table",
        "Make the life table",
        (
            "Choose a table of adults",
            "It may hold daily survivors and eggs, a two-sex sheet with a row for each insect, or a schedule of age, "
            "lx and mx. Add it on the left, or drop it on this page.",
            "A fit of the immature stages supplies their survival and time of development, with their errors.",
        ),
        first=("by", "immature-fit"),
    ),
    "strain": Task(
        "Population growth (Q0)",
        "Work out Q0",
        (
            "Find the temperatures at which a population can grow",
            "Q0 needs two trials: the emergences and deaths of the immature stages, and the survival and eggs of the "
            "adults. Give both files, a workbook with a sheet for each, or one table of the four vital rates.",
        ),
        first=("by",),
    ),
    "simulate": Task(
        "Forecast",
        "Forecast",
        (
            "Take a fit outdoors",
            "A fit gives the dates of emergence from each start, and a Q0 gives the population through time.",
            _WEATHER,
        ),
        first=("group", "weather", "start"),
        takes=("fit", "strain"),
    ),
    "phenology": Task(
        "Season of generations",
        "Forecast the season",
        (
            "Find when each stage of each generation comes",
            "The stages of the fit are joined into a life cycle. Give the length of any that it lacks, such as the "
            "days before an adult lays.",
            _WEATHER,
        ),
        first=("group", "weather", "start", "stage-days"),
        takes=("fit",),
    ),
    "degree-days": Task(
        "Degree-days",
        "Sum degree-days",
        ("Sum degree-days above a base", "This needs no fit, only a published base temperature.", _WEATHER),
        first=("weather", "base", "cutoff", "start", "target"),
    ),
    "plan": Task(
        "Plan of a trial",
        "Plan the trial",
        (
            "Choose the temperatures of the next trial",
            "Say how many incubators you have, the range that they can hold, and what you most need to know. You get "
            "the temperatures, the insects to set up at each, the intervals to expect, and a sheet to fill in.",
            "A pilot trial makes the plan fit your insect. With none, it rests on what published insects are like.",
        ),
        first=("group", "goal", "temperatures", "range"),
        takes=("fit",),
    ),
    "map": Task(
        "Map",
        "Draw the maps",
        (
            "Map generations, first emergence and establishment",
            "The climate is daily or monthly minima and maxima, as NetCDF or GeoTIFF. If they are in separate files, "
            "tick both. With no fit, give a base temperature to map degree-days.",
        ),
        first=("group", "climate", "base"),
        takes=("fit", "strain"),
    ),
    "reproduce": Task(
        "Published paper",
        "Recompute it",
        ("Choose a paper", "Its printed numbers are set beside recomputed ones."),
    ),
    "load": Task(
        "Saved result",
        "Open",
        ("Open a saved result", "Choose the fit.json from its folder. Its report is written again, with no refitting."),
    ),
}


@dataclass(frozen=True)
class Example:
    title: str
    credit: str
    command: str
    fields: tuple[tuple[str, str], ...]


EXAMPLES = (
    Example(
        "House fly, egg to adult",
        "Mean times at eight temperatures. Lysyk & Axtell 1987.",
        "fit",
        ((SOURCE, "lysyk1987_table1"), ("where", "stage=preadult"), ("model", "informed")),
    ),
    Example(
        "Two mosquitoes compared",
        "Culex quinquefasciatus and Aedes aegypti. Rueda et al. 1990.",
        "fit",
        ((SOURCE, "rueda1990_tables1_2"), ("where", "stage=total"), ("by", "species")),
    ),
    Example(
        "Q0 of Aedes aegypti",
        "Four vital rates against temperature. Yang et al. 2009.",
        "strain",
        ((SOURCE, "yang2009_vital_rates"),),
    ),
    Example(
        "Daily counts of emergence",
        "Simulated cups of mosquito larvae.",
        "fit",
        ((SOURCE, "example_strain_aquatic"),),
    ),
    Example(
        "A life table of adults",
        "Simulated cages, with daily eggs and deaths.",
        "lifetable",
        ((SOURCE, "example_strain_adults"),),
    ),
    Example(
        "Degree-days through a year",
        "Simulated daily minima and maxima.",
        "degree-days",
        (("weather", "example_weather"), ("base", "10")),
    ),
)


def subject_of(settings: Settings) -> str:
    """Name what is analysed."""
    names = settings.get(SOURCE) or settings.get("weather") or settings.get("climate")
    return Path(names[0]).name if names else ""
