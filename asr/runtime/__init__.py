"""Where work runs and where it is kept: threads, Dask, caches, shards on disk, files, console and errors."""
