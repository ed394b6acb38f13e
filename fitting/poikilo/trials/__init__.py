"""`fit`: from each shape of trial to its times and curves, and the comparison of its groups."""
