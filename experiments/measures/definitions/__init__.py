"""The measures, one to a file. Each file ends in its `MEASURE`, which has a line in `registry`."""
