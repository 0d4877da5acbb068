"""XDF, the session format: https://github.com/sccn/xdf/wiki/Specifications."""
