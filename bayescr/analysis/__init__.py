"""From draws or a maximum to answers."""
