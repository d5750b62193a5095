"""gridrate: daily electricity tariffs for a microgrid, from meter data and prices."""
