"""The paper's six simulation figures, and its claims about them."""
