"""Speed and memory, as ratios measured in one run. Prints the table of docs/benchmarks.md.

python scripts/benchmark.py [--curves chlorella_rates.csv] [PART ...]

The curves are rTPC's 60 chlorella curves if you give that file, or have POIKILO_REAL_DATA set. Otherwise 60
simulated ones stand in.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lmfit
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import poikilo
from poikilo.core.estimate import Array
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.posterior import Posterior
from poikilo.models.catalogue import curve_named
from studies.species import true_rate

CURVE = curve_named("schoolfield-ev")
CURVES = 60
LMFIT_STARTS = 100  # for each curve
DRAWS = 2000  # of the bootstrap, as poikilo's default is
LMFIT_REFITS = 100  # of each curve's draws are timed, and the time scaled up
START_UP_RUNS = 5

ZERO_CELSIUS = 273.15  # K
REFERENCE_KELVIN = 288.15
BOLTZMANN = 8.62e-5  # eV/K


class Row(NamedTuple):
    measure: str
    target: str
    result: str
    met: bool


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # the peak memory


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def schoolfield(t: Array, r_tref: float, e: float, eh: float, th: float) -> Array:
    kelvin = t + ZERO_CELSIUS
    activation = np.exp(e / BOLTZMANN * (1 / REFERENCE_KELVIN - 1 / kelvin))
    inactivation = np.exp(eh / BOLTZMANN * (1 / (th + ZERO_CELSIUS) - 1 / kelvin))
    return r_tref * activation / (1 + inactivation)


def simulated_curves(count: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    t = np.arange(16.0, 50, 3)
    rates = []
    for _ in range(count):
        r_tref, e, eh, th = generator.uniform(low=(0.1, 0.5, 3, 34), high=(0.4, 1.0, 8, 42))
        rates.append(schoolfield(t, r_tref, e, eh, th) * generator.normal(1, 0.1, len(t)))
    return pd.DataFrame(
        {"curve_id": np.repeat(np.arange(count), len(t)), "temp": np.tile(t, count), "rate": np.concatenate(rates)}
    )


def _lmfit_parameters(values: Array) -> lmfit.Parameters:
    parameters = lmfit.Parameters()
    for parameter, value in zip(CURVE.parameters, values, strict=True):
        lower, upper = parameter.bounds
        floor = -20 if parameter.name == "th" else 0
        parameters.add(parameter.name, value, min=max(lower, floor), max=upper)
    return parameters


def by_lmfit(t: Array, rate: Array, start: Array) -> float:
    """The residual sum of squares that lmfit reaches from one start."""

    def residuals(parameters: lmfit.Parameters) -> Array:
        return schoolfield(t, **parameters.valuesdict()) - rate

    with np.errstate(all="ignore"):
        try:
            return float(lmfit.minimize(residuals, _lmfit_parameters(start)).chisqr)
        except ValueError:  # the start led to a NaN
            return np.inf


def _series(curves: pd.DataFrame) -> list[tuple[Array, Array]]:
    """Each curve's temperatures and rates."""
    return [
        (rows["temp"].to_numpy(dtype=float), rows["rate"].to_numpy())
        for _, rows in curves.groupby("curve_id", sort=False)
    ]


def _fit(curves: pd.DataFrame, intervals: str) -> poikilo.Fit:
    return poikilo.fit(
        curves[["curve_id", "temp", "rate"]], by="curve_id", model=CURVE.name, weights="none", intervals=intervals
    )


def _search_by_lmfit(curves: pd.DataFrame) -> list[float]:
    """Each curve's least residual sum of squares, from random starts."""
    generator = np.random.default_rng(1)
    ranges = [parameter.typical for parameter in CURVE.parameters]
    ranges[0] = (0.01, 1)  # poikilo needs no range for the curve's level
    low, high = np.array(ranges).T
    least = []
    for t, rate in _series(curves):
        starts = generator.uniform(low, high, (LMFIT_STARTS, len(ranges)))
        least.append(min(by_lmfit(t, rate, start) for start in starts))
    return least


def search(curves: pd.DataFrame) -> Iterator[Row]:
    ours, fit = timed(lambda: _fit(curves, "none"))
    theirs, their_rss = timed(lambda: _search_by_lmfit(curves))
    our_rss = fit.estimates.query("quantity == 'rss'")["estimate"].to_numpy()
    worst = float((our_rss / their_rss).max())
    yield Row(
        measure=f"{CURVES} curves, no intervals, against {LMFIT_STARTS} lmfit starts a curve",
        target="20×, no RSS worse",
        result=f"{theirs / ours:.0f}× ({ours:.2f} s against {theirs:.0f} s); worst RSS ratio {worst:.6f}",
        met=theirs / ours >= 20 and worst < 1 + 1e-6,
    )


def bootstrap(curves: pd.DataFrame) -> Iterator[Row]:
    generator = np.random.default_rng(1)
    ours, _ = timed(lambda: _fit(curves, "bootstrap"))
    theirs = 0.0
    for t, rate in _series(curves):
        fit = fit_curve(CURVE, Points(t, rate, rate * np.nan, "none"))
        sigma = np.sqrt(fit.misfit / generator.chisquare(fit.df, (LMFIT_REFITS, 1)))
        start = time.perf_counter()
        for target in CURVE.raw(t, fit.values) + sigma * generator.standard_normal((LMFIT_REFITS, len(t))):
            by_lmfit(t, target, fit.values)
        theirs += (time.perf_counter() - start) * DRAWS / LMFIT_REFITS
    yield Row(
        measure=f"The same with {DRAWS:,} bootstrap draws, against those refits by lmfit",
        target="20×",
        result=f"{theirs / ours:.0f}× ({ours:.1f} s against {theirs:.0f} s)",
        met=theirs / ours >= 20,
    )


def summary(_curves: pd.DataFrame) -> Iterator[Row]:
    """On simulated insects' curves, each with its survival, so that every part of the summary is made."""
    generator = np.random.default_rng(1)
    temperature = np.tile([15.0, 20, 25, 30, 34, 37], CURVES)
    rate = true_rate(temperature) * generator.lognormal(0, 0.05, len(temperature))
    survival = np.tile([0.5, 0.8, 0.9, 0.85, 0.6, 0.1], CURVES)
    table = pd.DataFrame(
        {"curve": np.repeat(range(CURVES), 6), "temp": temperature, "rate": rate, "survival": survival}
    )
    with_summary, _ = timed(lambda: poikilo.fit(table, by="curve", intervals="wald"))
    without, _ = timed(lambda: poikilo.fit(table, by="curve", intervals="wald", model="sharpe-demichele"))
    added = (with_summary - without) / CURVES
    result = f"{added:.3f} s ({with_summary:.1f} s against {without:.1f} s)"
    yield Row(f"What the summary adds to each of {CURVES} curves", "0.1 s or less", result, added <= 0.1)


def _samples_a_second(t: Array, rate: Array) -> tuple[float, float]:
    fit = fit_curve(CURVE, Points(t, rate, rate * np.nan, "none"))
    ours, chains = timed(lambda: Posterior(fit, IntervalPlan()).chains)
    sigma = np.sqrt(fit.scatter.variance)
    minimiser = lmfit.Minimizer(
        lambda p: (schoolfield(t, **p.valuesdict()) - rate) / sigma,
        _lmfit_parameters(fit.values),
        nan_policy="propagate",
    )
    with np.errstate(all="ignore"):
        theirs, result = timed(lambda: minimiser.emcee(steps=3000, burn=1500, nwalkers=32, seed=1, progress=False))
    their_sizes = array_stats.ess(result.chain.transpose(2, 1, 0), method="bulk")  # parameters, walkers, steps
    return chains.effective_size.min() / ours, their_sizes.min() / theirs


def mcmc(curves: pd.DataFrame) -> Iterator[Row]:
    speeds = [_samples_a_second(t, rate) for t, rate in _series(curves)[:3]]
    ours, theirs = np.exp(np.log(speeds).mean(axis=0))  # geometric means
    yield Row(
        measure="MCMC effective samples a second, against lmfit's emcee (three curves)",
        target="10×",
        result=f"{ours / theirs:.0f}× ({ours:,.0f} against {theirs:,.0f})",
        met=ours / theirs >= 10,
    )


def _run_python(arguments: list[str]) -> Cost:
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(arguments)}")
    units_in_gigabyte = 1e9 if sys.platform == "darwin" else 1e6  # macOS counts bytes, and Linux kilobytes
    return Cost(time.perf_counter() - start, usage.ru_maxrss / units_in_gigabyte)


def start_up(curves: pd.DataFrame) -> Iterator[Row]:
    # Installing compiles the source, as it did lmfit's. A clone may have been told not to.
    compileall.compile_dir(Path(poikilo.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        table = f"{folder}/rates.csv"
        curves.to_csv(table, index=False)
        flags = ["--by", "curve_id", "--model", CURVE.name, "--weights", "none", "--intervals", "none", "--no-report"]
        commands = [
            ["-c", "import lmfit"],
            ["-m", "poikilo", "--help"],
            ["-m", "poikilo", "fit", "lysyk1987_table1", "--by", "stage", "--out", folder],
            ["-m", "poikilo", "plan", "--out", f"{folder}/plan"],
            ["-m", "poikilo", "fit", table, *flags, "--out", f"{folder}/curves"],
        ]
        seconds = []
        for _ in range(START_UP_RUNS):
            seconds.append([_run_python(command).seconds for command in commands])
    lmfit_time, help_time, job_time, plan_time, curves_time = np.median(seconds, axis=0)
    yield Row(
        measure="`poikilo --help`, over `import lmfit`",
        target="under 0.25",
        result=f"{help_time / lmfit_time:.2f} ({help_time:.2f} s over {lmfit_time:.2f} s)",
        met=help_time / lmfit_time < 0.25,
    )
    yield Row(
        measure=f"{CURVES} curves with no intervals and no report, as a whole process, over `import lmfit`",
        target="1.5 or less",
        result=f"{curves_time / lmfit_time:.2f} ({curves_time:.1f} s)",
        met=curves_time / lmfit_time <= 1.5,
    )
    yield Row(
        measure="`fit lysyk1987_table1 --by stage` with its report, over `import lmfit`",
        target="under 4",
        result=f"{job_time / lmfit_time:.1f} ({job_time:.1f} s)",
        met=job_time / lmfit_time < 4,
    )
    yield Row(
        measure="`poikilo plan` with its report, over `import lmfit`",
        target="under 20",
        result=f"{plan_time / lmfit_time:.1f} ({plan_time:.1f} s)",
        met=plan_time / lmfit_time < 20,
    )


def _insects(count: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    t = generator.choice([16, 20, 24, 28, 32, 35, 38, 41], count)
    days = generator.lognormal(0, 0.12, count) / schoolfield(t, r_tref=0.02, e=0.8, eh=5, th=36)
    status = generator.choice(["emerged", "dead", "lost"], count, p=[0.8, 0.17, 0.03])
    return pd.DataFrame({"temperature": t, "days": days.round(2), "status": status})


def _cost_of_fit(table: pd.DataFrame, flags: list[str], folder: Path) -> Cost:
    path = folder / "table.csv"
    table.to_csv(path, index=False)
    return _run_python(["-m", "poikilo", "fit", str(path), *flags, "--out", str(folder / "out")])


def _growth(name: str, make: Callable[[int], pd.DataFrame], count: int, flags: list[str]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small = _cost_of_fit(make(count // 10), flags, Path(folder))
        large = _cost_of_fit(make(count), flags, Path(folder))
        report_megabytes = (Path(folder) / "out/report.html").stat().st_size / 1e6
    ratio = large.seconds / small.seconds
    yield Row(
        measure=f"Time for {count:,} {name}, over a tenth as many",
        target="12 or less",
        result=f"{ratio:.1f} ({large.seconds:.0f} s over {small.seconds:.0f} s)",
        met=ratio <= 12,
    )
    yield Row(
        measure=f"Memory for {count:,} {name}",
        target="under 2 GB",
        result=f"{large.gigabytes:.2f} GB; the report is {report_megabytes:.1f} MB",
        met=large.gigabytes < 2,
    )


def scale(_curves: pd.DataFrame) -> Iterator[Row]:
    yield from _growth("rows", _insects, 1_000_000, flags=[])
    flags = ["--by", "curve_id", "--model", CURVE.name, "--intervals", "wald"]
    yield from _growth("curves", simulated_curves, 5000, flags)


def _strains(count: int) -> pd.DataFrame:
    generator = np.random.default_rng(1)
    t = np.array([15.0, 20, 25, 30, 35])
    rate = true_rate(t - generator.normal(0, 1, (count, 1))) * generator.lognormal(0, 0.1, (count, 1))
    rate *= generator.lognormal(0, 0.05, rate.shape)
    return pd.DataFrame({"strain": np.repeat(range(count), len(t)), "temp": np.tile(t, count), "rate": rate.ravel()})


def pool(_curves: pd.DataFrame) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        hundred, more = (_cost_of_fit(_strains(n), ["--by", "strain", "--pool"], Path(folder)) for n in (100, 400))
    lmfit_time = _run_python(["-c", "import lmfit"]).seconds
    result = f"{hundred.seconds:.0f} s, or {hundred.seconds / lmfit_time:.0f} times `import lmfit`"
    yield Row("`--pool` on 100 strains, with its report", "under 60 s", result, hundred.seconds < 60)
    ratio = more.seconds / hundred.seconds
    result = f"{ratio:.1f} ({more.seconds:.0f} s, in {more.gigabytes:.2f} GB)"
    yield Row("Time for 400 pooled strains, over 100", "4 or less", result, ratio <= 4)


def _hourly_weather(years: int) -> pd.DataFrame:
    hour = np.arange(years * 8760)
    celsius = 22 - 8 * np.cos(2 * np.pi * hour / 8760) + 5 * np.sin(2 * np.pi * hour / 24)
    return pd.DataFrame({"time": pd.date_range("2010-01-01", periods=len(hour), freq="h"), "temp": celsius.round(1)})


def season(_curves: pd.DataFrame) -> Iterator[Row]:
    """Rueda's five stages give 31 generations a year here, by the informed curves and again by the named ones."""
    with tempfile.TemporaryDirectory() as folder:
        fit = poikilo.fit("rueda1990_instars").save(f"{folder}/fit", report=False)
        commands = [["-c", "import lmfit"]]
        for years in (1, 10):
            weather = f"{folder}/{years}.csv"
            _hourly_weather(years).to_csv(weather, index=False)
            commands.append(
                ["-m", "poikilo", "phenology", str(fit), "--weather", weather, "--out", f"{folder}/{years}"]
            )
        seconds = [[_run_python(command).seconds for command in commands[:2]] for _ in range(START_UP_RUNS)]
        ten_years = _run_python(commands[2])
    lmfit_time, one_year = np.median(seconds, axis=0)
    yield Row(
        measure="`phenology`: five stages, an hourly year and 500 draws, with its report, over `import lmfit`",
        target="under 5",
        result=f"{one_year / lmfit_time:.1f} ({one_year:.1f} s)",
        met=one_year / lmfit_time < 5,
    )
    ratio = ten_years.seconds / one_year
    result = f"{ratio:.1f} ({ten_years.seconds:.0f} s, in {ten_years.gigabytes:.2f} GB)"
    yield Row("Time for ten years of it, over one", "12 or less", result, ratio <= 12)


def _cost_of_map(fit: Path, climate: Path, flags: list[str]) -> Cost:
    out = str(climate.parent / "map")
    return _run_python(["-m", "poikilo", "map", str(fit), "--climate", str(climate), *flags, "--out", out])


def maps(_curves: pd.DataFrame) -> Iterator[Row]:
    """A strain with a published base has all six layers. Seven stages are the most work."""
    from map_benchmark import READ_AND_AVERAGE, SHAPE, write_climate

    all_layers = ["--base", "10", "--cutoff", "30"]
    stages = ["--stage-days", "egg=2@29", "--stage-days", "pre-oviposition=10@23"]
    with tempfile.TemporaryDirectory() as folder:
        strain = poikilo.strain("example_strain").save(f"{folder}/strain", report=False)
        instars = poikilo.fit("rueda1990_instars", model="informed").save(f"{folder}/instars", report=False)
        climate = Path(folder) / "climate.nc"
        cells = write_climate(climate, *SHAPE)
        reading = _run_python(["-c", READ_AND_AVERAGE, str(climate)]).seconds
        costs = {
            "a strain, all six layers": _cost_of_map(strain, climate, all_layers),
            "seven stages": _cost_of_map(instars, climate, stages),
        }
        for name, cost in costs.items():
            ratio = cost.seconds / reading
            yield Row(
                measure=f"`map` of {cells:,} land cells for a year, over xarray's reading and averaging: {name}",
                target="8 or less, in under 2 GB",
                result=f"{ratio:.1f} ({cost.seconds:.0f} s over {reading:.0f} s), in {cost.gigabytes:.2f} GB",
                met=ratio <= 8 and cost.gigabytes < 2,
            )
        cells = write_climate(climate, *(round(side * 10**0.5) for side in SHAPE))
        large = _cost_of_map(strain, climate, all_layers)
    ratio = large.seconds / costs["a strain, all six layers"].seconds
    result = f"{ratio:.1f} ({large.seconds:.0f} s, in {large.gigabytes:.2f} GB)"
    yield Row(f"Time for the strain on {cells:,} land cells, over a tenth as many", "12 or less", result, ratio <= 12)


PARTS = {part.__name__: part for part in (search, bootstrap, summary, mcmc, start_up, scale, pool, season, maps)}


def main() -> None:
    real_curves = Path(os.environ.get("POIKILO_REAL_DATA", "")) / "chlorella_rates.csv"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--curves", type=Path, default=real_curves)
    arguments = parser.parse_args()
    if arguments.curves.is_file():
        curves = pd.read_csv(arguments.curves)
        print(f"The curves are from {arguments.curves.name}.\n")
    else:
        curves = simulated_curves(CURVES)
        print("The curves are simulated.\n")
    _fit(simulated_curves(1), "bootstrap")  # so that neither side pays for imports
    print("| Measure | Target | Result | Met |")
    print("| --- | --- | --- | --- |")
    for part in arguments.parts or PARTS:
        for row in PARTS[part](curves):
            verdict = "yes" if row.met else "**missed**"
            print(f"| {row.measure} | {row.target} | {row.result} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
