"""The day as it happens: margins against forecast errors, and when to renegotiate."""
