"""Pure computation: a folder for each subject. No I/O, threads or clock."""
