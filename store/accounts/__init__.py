"""Who may sign in or call, and which patients they may see."""
