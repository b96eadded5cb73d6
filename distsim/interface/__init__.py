"""What a modeller writes against: players, commands, models, and what mechanisms are given."""
