"""Stack files, material files and result files."""
