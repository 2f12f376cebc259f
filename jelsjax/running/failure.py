"""The error of a run that its cluster could not finish."""


class ClusterError(RuntimeError):
    """The scheduler or the workers were lost. The message says which, and how to carry on."""
