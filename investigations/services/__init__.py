"""All that changes an investigation. Each service holds its row, and records a step."""
