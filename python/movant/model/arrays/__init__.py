"""Movable arrays: their paths, their elements, the link and the solution."""
