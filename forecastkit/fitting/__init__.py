"""The one path from a spec and data to a forecast. `docs/architecture.md` follows it."""
