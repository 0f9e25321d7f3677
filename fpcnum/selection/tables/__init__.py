"""The forms that a mostly observed table may take, judged on held-out cells in the shape of its gaps."""
