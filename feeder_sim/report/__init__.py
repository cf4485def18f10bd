"""One day as a single HTML file, with the counterparts of the paper's figures and tables."""
