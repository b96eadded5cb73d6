"""What runs on a cluster's machines, in the Python that has distsim."""

# In place of a cluster's name, which cannot begin with a colon.
ANY = ":any"  # Whichever cluster this machine is part of.
CLOUD = ":cloud"  # One that Ray's own launcher started.


class Refusal(Exception):
    """A request that cannot be met. Its text says why, and the exit status is 2."""
