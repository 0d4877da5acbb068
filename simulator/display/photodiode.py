"""A square at the edge of the screen, for a photodiode to lie on."""

import pygame

_SIDE_SHARE = 1 / 14
"""The patch's side as a share of the screen's height: about 2 cm on a monitor of 24 inches."""


def draw_patch(picture: pygame.Surface, where: str, *, lit: bool) -> None:
    """Draw the patch. `where` is a side, `left` or `right`, or a corner such as `top-left`."""
    width, height = picture.get_size()
    side = round(_SIDE_SHARE * height)
    left = width - side if where.endswith("right") else 0
    if where.startswith("top"):
        top = 0
    elif where.startswith("bottom"):
        top = height - side
    else:
        top = (height - side) // 2
    picture.fill("white" if lit else "black", (left, top, side, side))
