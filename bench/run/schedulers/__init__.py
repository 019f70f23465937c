"""The ways to work through samples: in turn, in processes and overlapped. `choice` picks one."""
