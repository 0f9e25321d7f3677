"""Linear maps of a matrix that is given as factors: the protocol, and a module for each kind of map."""
