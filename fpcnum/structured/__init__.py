"""The routes of problems with a structure, to its own solvers and to the race."""
