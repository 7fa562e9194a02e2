"""Work on the user's computer: compiling and running the C, logs, verification, plots."""
