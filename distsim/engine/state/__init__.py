"""What a chunk stores: each player's recent records, and how a turn adds one."""
