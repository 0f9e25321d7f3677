"""Low-rank factors, with learned priors."""
