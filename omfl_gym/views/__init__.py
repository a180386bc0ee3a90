"""Views: other ways to show the same game to a player."""
