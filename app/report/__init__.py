"""The report of a result folder: one self-contained, printable HTML file."""
