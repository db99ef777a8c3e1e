"""Tables as people save them. What the columns mean is left to whoever reads them."""
