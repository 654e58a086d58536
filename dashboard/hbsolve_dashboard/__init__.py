"""The dashboard that `hbsolve dashboard` serves. It uses hbsolve's public API only, and has none."""
