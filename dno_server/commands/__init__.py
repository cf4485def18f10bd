"""The subcommands of `dno-server`, one a file."""
