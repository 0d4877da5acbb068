"""The detector contract, and the one causal path that runs any detector."""
