"""One module per command, each with a function ``command``. They import sympy and scipy only once they run."""
