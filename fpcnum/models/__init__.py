"""The models, a folder for each: its candidate, its fitter and its saved form."""
