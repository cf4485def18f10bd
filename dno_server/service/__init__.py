"""The running server: joins each neighbourhood's state machine to the broker, the database and the clock."""
