"""A live page for a scenario or a result, served by Bokeh on this computer alone."""
