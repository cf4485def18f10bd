"""The subcommands of `hems-agent`, one a file."""
