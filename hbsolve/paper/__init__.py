"""The paper of Chegnizadeh, Memarian and Mehrany, recomputed into a report."""
