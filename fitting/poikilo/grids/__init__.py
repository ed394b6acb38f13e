"""Gridded climate, as it is downloaded, to daily minima and maxima. It needs the extra `maps`."""
