"""Text in any language: fonts, line layout and the screens made of text."""
