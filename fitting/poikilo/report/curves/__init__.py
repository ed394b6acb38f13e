"""The sentences, figures, tables and methods of any curve."""
