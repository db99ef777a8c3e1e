"""Channels from noisy samples, and designs that allow for what the samples leave open."""
