"""Yes or no, through factors of the log-odds."""
