"""`distsim play`: a simulation that browsers watch, steer and take seats in."""
