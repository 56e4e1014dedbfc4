"""The `afstream` command, and the subcommands that monitor and read."""
