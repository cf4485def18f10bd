"""The subcommands of `feeder-sim`, one a file."""
