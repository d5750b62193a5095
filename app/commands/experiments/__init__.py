"""`gridrate experiments`: the paper's experiments and figures, from files."""
