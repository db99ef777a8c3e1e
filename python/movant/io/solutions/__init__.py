"""Write solutions, and read them back."""
