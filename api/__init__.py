"""REST routes, access control and the dashboard."""
