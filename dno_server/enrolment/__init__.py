"""Who may use the broker: its certificate, a credential for each home and server, and their ACLs."""
