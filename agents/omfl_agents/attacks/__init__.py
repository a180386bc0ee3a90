"""The search for the requests that hurt an agent most."""
