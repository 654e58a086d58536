"""The page's views, one to a tab. Only the one in sight is computed."""
