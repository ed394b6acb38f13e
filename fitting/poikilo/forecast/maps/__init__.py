"""Development and growth over a grid of climate."""

MODEL = "map"
HATCHED = 0.2  # of the result. Where more rests on untested temperatures, a map is hatched
NETCDF = "map.nc"
