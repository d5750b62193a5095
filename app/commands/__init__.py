"""The commands of `gridrate`. `app.cli` lists them."""
