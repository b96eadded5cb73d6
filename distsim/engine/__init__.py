"""Runs a model: chunks of history, views, commands, and the turn that ties them together."""
