"""Pictures of results: plots, and the page that plays a run."""
