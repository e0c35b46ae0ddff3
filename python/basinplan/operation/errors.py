"""What can go wrong with a Dask cluster."""


class ClusterError(RuntimeError):
    """The Dask cluster cannot be reached, or cannot do the work."""


class ClusterOutage(ClusterError):
    """The scheduler or all the workers are away. The same call may succeed later."""
