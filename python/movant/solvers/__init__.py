"""The optimisers, behind one entry point."""
