"""Problems with a structure and a known answer. Nothing here uses fpcnum's solvers, so it can judge them."""
