"""Channels from files and ray tracers: one module a source. `formats` lists the files."""
