"""What every step shares: errors, limits, messages, parallel work and types."""
