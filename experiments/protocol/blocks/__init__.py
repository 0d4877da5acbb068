"""The kinds of block, a file each: its keys, its rules, its screen and what a virtual participant does in it."""
