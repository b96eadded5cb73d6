"""The sockets that join the driver and the workers, whether those are processes or Ray actors."""
