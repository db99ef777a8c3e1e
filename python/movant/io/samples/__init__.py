"""Files of measured samples."""
