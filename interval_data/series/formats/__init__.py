"""The layouts that meters, retailers and markets publish. Each becomes a `Source` of channels."""
