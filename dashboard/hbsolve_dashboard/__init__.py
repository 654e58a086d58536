"""The dashboard that `hbsolve dashboard` serves. It uses only hbsolve's public API."""
