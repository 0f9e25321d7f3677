"""Wrong values: their signs, the search for them, and the list of them."""
