"""The public functions, one file for each subject. Users reach them as `poikilo.fit` and so on."""
