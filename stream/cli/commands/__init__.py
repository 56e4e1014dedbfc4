"""A module for each subcommand that monitors or reads."""
