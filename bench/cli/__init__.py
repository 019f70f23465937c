"""The command line: a run or a sweep as a Hydra application, with its folders and logs."""
