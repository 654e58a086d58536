"""Editing the stack. Each edit replaces one value of the model, so nothing unseen is lost."""
