"""The workbench in a browser. It runs the commands of the terminal, and holds no statistics and no list of options."""
