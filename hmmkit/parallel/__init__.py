"""Work over many utterances: threads, shards and Dask."""
