"""Speed and size, each as a ratio to a baseline that is measured in the same run. Run `make benchmarks`."""
