"""Work over many utterances: threads, forks, shards and Dask."""
