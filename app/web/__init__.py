"""The pages: rendered on the server, from the same services and under the same roles as the API."""
