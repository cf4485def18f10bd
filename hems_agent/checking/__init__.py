"""What `hems-agent check` tests: the settings, the clock, the broker and its ACL."""
