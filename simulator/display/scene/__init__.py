"""The view through the windscreen, drawn in software from layers that are painted once for each size."""
