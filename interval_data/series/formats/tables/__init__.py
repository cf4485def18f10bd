"""Tables of any supplier: which columns tell the time, which say whose row it is, and which hold readings."""
