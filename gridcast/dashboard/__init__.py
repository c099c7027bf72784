"""The live dashboard: a JSON API over what the workers put in Redis, and a page that draws it."""
