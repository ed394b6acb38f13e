"""A large simulated climate for scripts/benchmark.py, packed day by day as NOAA's nClimGrid is."""

from pathlib import Path

import netCDF4
import numpy as np

from poikilo.grids.example import simulated_grid

DAYS = np.arange("2021-01-01", "2022-01-01", dtype="datetime64[D]")
SHAPE = (760, 1060)  # of which 470,000 cells are land
LOCAL_WEATHER = 0.3  # °C in each cell and day, or the file would pack unlike any real one
READ_AND_AVERAGE = "import sys, xarray; xarray.open_dataset(sys.argv[1]).mean('time').load()"


def write_climate(path: Path, rows: int, columns: int) -> int:
    """In hundredths of a °C. Returns the number of land cells."""
    generator = np.random.default_rng(1)
    noise = generator.normal(0, LOCAL_WEATHER, rows * columns + 100_000).astype("float32")
    with netCDF4.Dataset(path, "w") as file:
        for day in range(len(DAYS)):
            grid = simulated_grid(rows, columns, DAYS, slice(day, day + 1))
            if not day:
                for name, values in (("time", np.arange(len(DAYS))), ("lat", grid["lat"]), ("lon", grid["lon"])):
                    file.createDimension(name, len(values))
                    file.createVariable(name, "f8", (name,))[:] = np.asarray(values)
                file["time"].units = f"days since {DAYS[0]}"
                for name in ("tmin", "tmax"):
                    packing = {"zlib": True, "complevel": 1, "chunksizes": (1, rows, columns), "fill_value": -32768}
                    variable = file.createVariable(name, "i2", ("time", "lat", "lon"), **packing)  # type: ignore[call-overload]
                    variable.setncatts({"units": "degC", "scale_factor": np.float32(0.01)})
                    variable.set_auto_maskandscale(False)
            for name in ("tmin", "tmax"):
                first = generator.integers(100_000)
                celsius = grid[name].to_numpy()[0] + noise[first : first + rows * columns].reshape(rows, columns)
                file[name][day] = np.fmax(np.rint(100 * celsius), -32768).astype("int16")
    return int(np.isfinite(celsius).sum())
