"""The home's maths: an exact plan for the home alone, and a fast step for each round."""
