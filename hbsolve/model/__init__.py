"""What the user describes: materials, modulation, layers and stacks. It solves for no field."""
