"""From histories to estimates."""
