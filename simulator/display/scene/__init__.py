"""The view through the windscreen, drawn in software from layers that are painted once for each size.

Colours, sizes and shapes were chosen by eye. Lengths on the screen are in `Camera.unit`s unless their names end in
`_px`. The random draws have fixed seeds, so every subject sees the same road.
"""
