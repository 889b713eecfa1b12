"""The workers of one search on a Dask cluster. Dask is imported only when a scheduler is given."""
