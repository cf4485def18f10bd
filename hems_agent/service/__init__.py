"""The running agent: joins the state machines to the brokers, the clock and the files."""
