"""Documents made of results and their figures: the HTML report, and the paper reproduced."""
