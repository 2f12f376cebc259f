"""One policy for all the cells of a study: the search for it, and a lower bound on what any can achieve."""
