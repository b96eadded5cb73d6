"""What chunks send each other between turns: halos, migrants and commands."""
