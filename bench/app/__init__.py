"""The command as a Hydra application: its flags, search path, folders and logs."""
