"""Tests whether a model repeats and obeys the speed of light."""
