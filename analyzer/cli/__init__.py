"""The subcommands that analyse."""
