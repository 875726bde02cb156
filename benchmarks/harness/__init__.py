"""What the benchmarks are made with: timers, workloads, and the processes that run them."""
